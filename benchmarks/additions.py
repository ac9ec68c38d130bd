"""What each of our additions to the papers earns: the encoder with it, against the encoder without.

    python benchmarks/additions.py FILE_OR_FOLDER... --of mask edges --bpp 0.05

An addition is scored on the files that it changes: in dB where there is a byte budget, and otherwise as the share of
the bytes that it saves. Then come the times that encoding and decoding take with it, over those without.
The files are of the kind that the addition is for, as in `exact.py`. The other kinds are made from pictures.
"""

import argparse
import functools
import time
from collections.abc import Callable
from functools import partial, partialmethod
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import skimage.data
from exact import KINDS, array_in, files_in, least_time
from pictures import load, psnr
from PIL import Image

import gwformat
from gwformat.coding.wavelet.colour import NO_TURN
from gwformat.encoder.coders.slab import Slab
from gwformat.encoder.decision.file import FileEncoder
from gwformat.layers.correction.search import plan_of
from gwformat.layers.slab.predicted.residuals import new_distributions


class Addition(NamedTuple):
    kind: str  # of file
    options: dict[str, Any]  # with no target, it has the budget
    name: str  # whose replacement takes the addition away
    replacement: Any


def _screen_for_labels(slab: Slab, name: str, *holes: Any, exact: Callable[..., Any] = Slab.exact) -> Any:
    return exact(slab, "screen" if name == "labels" else name, *holes)


def _without_history(planes: int, samples: int) -> Any:
    learnt = new_distributions(planes, samples)
    learnt.hits[:] = learnt.expected[:] = 1e20  # nothing that is added changes their ratio
    return learnt


_EXACT, _SCENE = {"lossless": True}, {"psnr": 34, "frames": True, "effort": 1}
_SMALLEST = {"effort": 5}
_CORRECTED = {"lossless": True, "method": "gw", "effort": 1}
ADDITIONS = {
    "mask": Addition("lossy", {}, "encoder.analysis.Analysis.likely_holes", None),
    "edges": Addition("lossy", {}, "encoder.decision.group._HARD_SHARE_FOR_EDGES", np.inf),
    "turn": Addition(
        "lossy", {"method": "bandelet", "flow": False}, "coding.wavelet.search.spectrum.best_turn", lambda _: NO_TURN
    ),
    "edge_predictor": Addition("lossy", {"method": "dpcm"}, "methods.dpcm.search.costs._try_edges", lambda *_: None),
    "atoms": Addition("lossy", {"effort": 5}, "encoder.coders.layer_stack.AtomSearch", lambda *_: None),
    "restoration": Addition(
        "lossy",
        {"method": "bandelet"},
        "methods.bandelet.search.wiener.write_restoration",
        lambda bandelet, *_: bandelet._replace(payload=b""),
    ),
    "matches": Addition(
        "picture", _CORRECTED, "layers.correction.search.plan_of", lambda *a, holes, **_: plan_of(*a, holes, False)
    ),
    "labels": Addition("labels", _EXACT, "encoder.coders.slab.Slab.exact", _screen_for_labels),
    "screen": Addition("picture", _EXACT, "encoder.decision.slab_layers._HOPELESS_SLOWDOWN", 0),
    "history": Addition("picture", _SMALLEST, "layers.slab.predicted.samples.new_distributions", _without_history),
    "hole_token": Addition("as_stored", _EXACT, "layers.slab.wavefront.search.writer.choose_hole", lambda *_: None),
    "classes": Addition("as_stored", _EXACT, "layers.slab.wavefront.search.shaping._SAMPLES_FOR_CLASSES", np.inf),
    "tables": Addition("field", _EXACT, "layers.slab.search.pays_as_table", lambda *_: False),
    "given_pixels": Addition("field", _SMALLEST, "layers.slab.search._given", lambda *_: None),
    "still_blocks": Addition("scene", _SMALLEST | {"frames": True}, "layers.slab.search._LEAST_STILL_SHARE", np.inf),
    "still_floats": Addition("floats", _SMALLEST | {"frames": True}, "layers.slab.search._LEAST_STILL_SHARE", np.inf),
    "patches": Addition(
        "scene", _SCENE, "encoder.decision.file.FileEncoder._plan", partialmethod(FileEncoder._plan, may_patch=False)
    ),
    "restoring": Addition("scene", _SCENE, "encoder.decision.patches._with_restoring", lambda patch, _: [patch]),
}
# These are the gates and the candidates of mode decision. A `max_error` here is a share of the data's range.
_Q75, _INF = {"quality": 75}, np.inf
for _name, _kind, _options, _gate, _off in (
    ("bound_for_thin_stacks", "thin", {"psnr": 35, "volume": True}, "file._THIN_AREA", 0),
    ("fast_small_frames", "frames", {"psnr": 35, "volume": True}, "file._SMALL_AREA", 0),
    ("fast_narrow", "narrow", {"psnr": 35}, "file._NARROW_RATIO", _INF),
    ("frames_for_tiny_budgets", "scene", {"max_bytes": 900, "frames": True}, "file._MOST_PATCH_OVERHEAD", _INF),
    ("exact_stack_first", "animation", _Q75 | {"effort": 1}, "rival._is_flat_stack", lambda _: False),
    ("wavelets_within_bound", "field", {"max_error": 0.01}, "corrections._MOST_BITS_FOR_WAVELETS", 0),
    ("level_sets", "picture", {"max_error": 0.01} | _SMALLEST, "slab_layers._MOST_UNMATCHED_IN_LEVEL_SETS", 0),
    ("found_holes", "as_stored", _SMALLEST, "slab_layers._LEAST_AREA_FOR_HOLES", _INF),
    ("small_correction", "chip", _SMALLEST, "corrections._corrections", lambda *_: ()),
    ("insets", "inset", _Q75, "tile._MOST_INSET_SHARE", 0),
    ("fewer_colours", "picture", _Q75, "tile.with_fewer_colours", lambda *_: None),
    ("geometry_for_looks", "picture", _Q75, "tile._MOST_GEOMETRY_BPP", 0),
    ("lossy_alpha", "cutout", {"max_bytes": 400}, "tile._CHEAP_ALPHA_SHARE", _INF),
    ("bound_search", "field", {"psnr": 110, "effort": 1}, "tile._BOUNDS_TRIED", 0),
    ("safe_lead", "lossy", {}, "group._SAFE_SHARE", 0),
):
    ADDITIONS[_name] = Addition(_kind, _options, f"encoder.decision.{_gate}", _off)
for _kind in ("labels", "volume", "animation"):
    ADDITIONS[f"slabs_of_{_kind}"] = Addition(
        _kind, _EXACT, "encoder.decision.structure.exact_slabs", lambda run, *_: [[each] for each in run]
    )


def scene_of(pixels: np.ndarray) -> np.ndarray:
    """Sixteen frames, in which a corner of a picture slides over its middle, with new grain each time."""
    frames, rng = np.stack([pixels[128:384, 128:384]] * 16), np.random.default_rng(0)
    for z, frame in enumerate(frames):
        frame[90:154, 12 * z : 12 * z + 64] = np.clip(rng.normal(pixels[:64, :64], 2), 0, 255)
    return frames


def with_inset(screen: np.ndarray, photograph: np.ndarray) -> np.ndarray:
    screen = screen.copy()
    screen[100:300, 100:400] = photograph[:200, :300]
    return screen


def shrunk(pixels: np.ndarray) -> np.ndarray:
    (image := Image.fromarray(pixels)).thumbnail((256, 256))
    return np.asarray(image)


def blocks_of(pixels: np.ndarray, side: int) -> np.ndarray:
    return np.stack([pixels[200 : 200 + side, left : left + side] for left in range(0, 400, 5)])


_MADE_FROM_PICTURES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "lossy": lambda pixels: pixels,
    "scene": scene_of,
    "floats": lambda pixels: scene_of(pixels).mean(axis=3, dtype=np.float32),
    "thin": partial(blocks_of, side=8),
    "frames": partial(blocks_of, side=24),
    "narrow": lambda pixels: np.concatenate([pixels[:, left : left + 2] for left in range(0, 400, 50)]),
    "inset": lambda pixels: with_inset(pixels, skimage.data.chelsea()),
}


@functools.cache
def arrays_for(kind: str, paths: tuple[Path, ...]) -> list[np.ndarray]:
    if kind in _MADE_FROM_PICTURES:
        return [_MADE_FROM_PICTURES[kind](pixels) for _, pixels in load(paths)]
    if kind in KINDS:
        return [array_in(path, kind) for path in files_in(list(paths))]
    if kind == "cutout":
        pictures = map(shrunk, arrays_for("picture", paths))
        return [np.dstack([each[..., :3], np.uint8(255) * (each[..., 3] > 127)]) for each in pictures]
    arrays = [np.asarray(Image.open(path)) for path in files_in(list(paths))]
    return [each[len(each) // 2 :, each.shape[1] // 2 :][:64, :64] for each in arrays] if kind == "chip" else arrays


def score(array: np.ndarray, options: dict[str, Any]) -> tuple[float, float, float]:
    """Return the PSNR under a byte budget or else the size, and then the seconds to encode and to decode."""
    if "max_error" in options:
        options = options | {"max_error": options["max_error"] * float(np.ptp(array[abs(array) < 1e8]))}
    start, data = time.process_time(), gwformat.encode(array, threads=1, **options)
    encoding, (decoded, decoding) = time.process_time() - start, least_time(partial(gwformat.decode, data))
    return min(psnr(array, decoded), 50) if options.keys() & {"bpp", "max_bytes"} else len(data), encoding, decoding


def report(name: str, paths: list[Path], bpp: float) -> None:
    kind, options, target, replacement = ADDITIONS[name]
    arrays = arrays_for(kind, tuple(paths))
    options = KINDS.get(kind, [{}])[0] | options | ({"bpp": bpp} if kind == "lossy" else {})
    scores, *times = np.transpose([score(array, options) for array in arrays])
    with patch(f"gwformat.{target}", replacement):
        without, *times_without = np.transpose([score(array, options) for array in arrays])
    is_budget = bool(options.keys() & {"bpp", "max_bytes"})
    gains, unit = (scores - without, " dB") if is_budget else (100 * (1 - scores / without), "% of the bytes")
    changed = gains[gains != 0] if gains.any() else gains
    encoding, decoding = np.sum(times, axis=1) / np.sum(times_without, axis=1)
    print(
        f"{name}: mean {changed.mean():.2f}{unit} ({changed.min():.2f} to {changed.max():.2f}) on "
        f"{np.count_nonzero(gains)} of {len(gains)} files, encoding time {encoding:.2f}, decoding time {decoding:.2f}",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("paths", nargs="+", type=Path, help="files, or folders of them")
    parser.add_argument("--of", nargs="+", choices=list(ADDITIONS), required=True)
    parser.add_argument("--bpp", type=float, default=0.05)
    arguments = parser.parse_args()
    for addition in arguments.of:
        report(addition, arguments.paths, arguments.bpp)
