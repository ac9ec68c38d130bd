"""A digest of each of some 500 encodes, to prove that a change to the code leaves every file as it was.

python benchmarks/digests.py > before.txt    # and again after the change, on the same machine
"""

import hashlib
import itertools
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import skimage.data
from PIL import Image

import gwformat

Case = tuple[str, dict[str, Any]]

METHODS = ("gw", "bsp", "gpp", "bandelet", "dpcm")
TARGETS: tuple[dict[str, Any], ...] = (
    *({"quality": 75}, {"quality": 20}, {"quality": 92}, {"bpp": 0.6}, {"max_bytes": 90}, {"max_bytes": 9000}),
    *({"psnr": 33}, {"psnr": 62}, {"max_error": 2}, {"lossless": True}),
)


def pictures() -> dict[str, tuple[Any, dict[str, Any]]]:
    """Each with the options that say what it is."""
    samples, rng = Path(__file__).parents[1] / "napari_gw/samples", np.random.default_rng(0)
    photo, grey = skimage.data.astronaut()[40:136, 170:282], skimage.data.camera()[100:180, 200:296]
    lake, room = (Image.open(samples / name) for name in ("lake.png", "room.png"))
    drawing, depth = np.asarray(lake.convert("RGB").resize((112, 80))), np.asarray(room)[::4, ::4][:80, :96]
    y, x = np.mgrid[:80, :96]
    is_hole, indexed = (np.hypot(y - 30, x - 40) + rng.normal(0, 1, x.shape) < 14), lake.resize((96, 80)).quantize(12)
    return {
        "photo": (photo, {}),
        "grey": (grey, {}),
        "drawing": (drawing, {}),
        "depth": (depth, {}),
        "holes": (np.where(is_hole, 0, depth), {}),
        "colour holes": (np.where(is_hole[..., None], 0, drawing[:, :96] // 8 + 200), {}),
        "nodata": (np.where(is_hole, -999, grey * np.int16(9)), {"nodata": -999}),
        "floats": (np.where(is_hole, np.nan, np.float32(grey / 7)), {}),
        "cutout": (np.dstack([photo[:80, :96], 255 * np.uint8(~is_hole)]), {}),
        "soft alpha": (np.dstack([grey, np.uint8(x * 2)]), {}),
        "bands": (np.dstack([photo, photo[..., :2]]) * np.uint16(99), {}),
        "labels": (np.int32(grey // 60) * 1000, {"labels": True}),
        "mask": (is_hole, {}),
        "palette": (indexed, {}),
        "tiny": (photo[::8, ::8], {"metadata": {"name": "tiny"}}),
        "frames": ([drawing, photo, grey], {"frames": True}),
        "volume": (np.stack([depth, depth[::-1], depth // 2]), {"volume": True}),
        "tiles": (photo, {"tile_size": 48}),
        "drawn tiles": (drawing, {"tile_size": 48}),
        "label tiles": (grey // 60, {"labels": True, "tile_size": 48}),
        "whole photo": (skimage.data.astronaut(), {}),
        "large": (np.tile(skimage.data.astronaut(), (3, 3, 1)), {}),
        "huge": (np.broadcast_to(np.uint8(np.arange(7000) // 30), (7000, 7000)), {"effort": 0}),
    }


def cases(names: list[str]) -> Iterator[Case]:
    small = names[: names.index("whole photo")]
    yield from itertools.product(small, TARGETS)
    for name, effort, target in itertools.product(small[:5], (0, 1, 2, 3, 5, 6), (0, 3, 8, 9)):
        yield name, TARGETS[target] | {"effort": effort}
    for name, method, target in itertools.product(("grey", "drawing", "holes", "labels"), METHODS, (0, 4, 6, 9)):
        yield name, TARGETS[target] | {"method": method}
    for method, effort in itertools.product(("auto", *METHODS), (0, 1, 2, 3, 5, 6, 7, 8, 9)):
        yield "grey", {"method": method, "effort": effort, "quality": 40}
    for name, target in itertools.product(("photo", "depth", "floats", "labels", "tiles"), (0, 4, 6, 7, 8)):
        yield name, TARGETS[target] | {"residual": False}
    yield from (("grey", {"method": method, "flow": False, "quality": 75}) for method in METHODS[3:])
    yield from ((name, {"max_bytes": size}) for name in small for size in (5, 30))
    yield from (("whole photo", TARGETS[0] | each) for each in ({}, {"effort": 0}))
    yield from (("whole photo", each) for each in ({}, {"bpp": 0.06}, {"bpp": 0.03, "effort": 0}))
    yield from (("large", TARGETS[0]), ("large", {"bpp": 0.05}), ("huge", {"quality": 30}))
    yield from ((name, {"psnr": psnr}) for name in ("floats", "nodata", "bands", "palette") for psnr in (85, 130))
    yield from ((name, {"psnr": 150, "residual": False, "effort": 1}) for name in ("tiny", "floats"))
    yield from (("floats", {"nodata": np.nan, **target}) for target in (TARGETS[0], {"max_error": 1e-9}, {}))


def main() -> None:
    made, start = pictures(), time.process_time()
    warnings.simplefilter("ignore")
    for name, options in cases(list(made)):
        image, own = made[name]
        try:
            data = gwformat.encode(image, **own | options)
            outcome = f"{len(data)} bytes, {hashlib.sha256(data).hexdigest()[:16]}"
        except gwformat.GWError as error:
            outcome = str(error)
        print(f"{name} {options}: {outcome}", flush=True)
    print(f"{time.process_time() - start:.1f} s of processor time", file=sys.stderr)


if __name__ == "__main__":
    main()
