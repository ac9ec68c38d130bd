"""Layers to train on, made from one picture. Each is a function that writes it to a coder."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import ModuleType

import numpy as np
from PIL import Image, ImageOps
from scipy import ndimage

import gwformat
from gwformat.coding.canvas import Canvas
from gwformat.coding.entropy.range_coder import Coder, new_reader
from gwformat.coding.entropy.steps import code_step
from gwformat.container.nodes import unpack
from gwformat.encoder.analysis import Analysis
from gwformat.image.layout import Layout
from gwformat.layers.correction.search import write_samples
from gwformat.layers.keys import Keying
from gwformat.layers.mask.syntax import read_mask
from gwformat.methods import METHODS

Sample = Callable[[Coder], object]

QUALITIES, PREVIEW_QUALITY, PREVIEW_SIDE = (20, 50), 8, 256
CROP = 200  # pixels a side


def samples_of(layer: str, syntax: ModuleType, path: Path) -> list[Sample]:
    picture = Image.open(path)
    if layer in METHODS:
        return _method_samples(layer, syntax, picture)
    return {"mask": _mask_samples, "edges": _edges_samples, "correction": _correction_samples}[layer](
        syntax, path.stem.split("_")[0], picture
    )


def _method_samples(method: str, syntax: ModuleType, picture: Image.Image) -> list[Sample]:
    samples, preview = [], ImageOps.contain(picture, (PREVIEW_SIDE, PREVIEW_SIDE), Image.Resampling.LANCZOS)
    for shown, quality in [(preview, PREVIEW_QUALITY), *((picture, quality) for quality in QUALITIES)]:
        data = gwformat.encode(shown, quality=quality, method=method, residual=False, threads=1)
        payload, canvas = dict(unpack(data).layers)[method], Canvas(*np.atleast_3d(shown).shape)
        layer = syntax.code_layer(new_reader(syntax.priors(), payload), canvas)
        samples.append(partial(syntax.code_layer, canvas=canvas, layer=layer))
    return samples


def _mask_samples(syntax: ModuleType, kind: str, picture: Image.Image) -> list[Sample]:
    """The shadows of a photograph, and the silhouettes of anything else."""
    grey = np.asarray(picture.convert("L"))
    if kind == "photo":
        masks = [ndimage.median_filter(grey, size) < np.percentile(grey, 6) for size in (3, 7)]
    else:
        masks = [grey == 0, ndimage.binary_opening(grey != np.bincount(grey.ravel()).argmax())]
    bitmaps = (np.pad(mask, syntax.MASK_MARGIN).view(np.uint8) for mask in masks if mask.any() and kind != "chart")
    return [lambda coder, bitmap=bitmap: syntax.code_bitmap(coder, bitmap) for bitmap in bitmaps]


def _edges_samples(syntax: ModuleType, kind: str, picture: Image.Image) -> list[Sample]:
    """Depth maps, and flat pictures made hard-edged by keeping their commonest greys."""
    if kind not in ("depth", "map", "icon"):
        return []
    grey, samples = np.asarray(picture.convert("L")), []
    if kind != "depth":
        grey = _hard_edged(grey)
    canvas = Canvas(*grey.shape, 1)
    for quality in (60, 80):
        layers = dict(unpack(gwformat.encode(grey, quality=quality, method="bsp", effort=2, residual=False)).layers)
        if "edges" in layers:
            drawn = METHODS["bsp"].read(layers["bsp"], canvas).render()[0, : canvas.height, : canvas.width]
            holes = read_mask(layers["mask"][1:], *grey.shape) if "mask" in layers else None
            moved = syntax.move_edges(layers["edges"], drawn, holes)
            step = code_step(new_reader(syntax.priors(), layers["edges"]), 0)
            samples.append(partial(_write_edges, syntax, (drawn, holes, moved.copy()), step))
    return samples


def _hard_edged(grey: np.ndarray) -> np.ndarray:
    is_common = np.bincount(grey.ravel(), minlength=256) > grey.size / 200
    return grey[tuple(ndimage.distance_transform_edt(~is_common[grey], return_indices=True)[1])]


def _correction_samples(syntax: ModuleType, kind: str, picture: Image.Image) -> list[Sample]:
    """The middle of each picture, and the labels, tolerances and finer depths that can be made of it."""
    left, top = max(picture.width - CROP, 0) // 2, max(picture.height - CROP, 0) // 2
    middle = picture.crop((left, top, min(left + CROP, picture.width), min(top + CROP, picture.height)))
    pixels, grey = np.asarray(middle), np.asarray(middle.convert("L"))
    if kind == "photo":
        cases = [(pixels, 0), (pixels, 2), (ndimage.median_filter(grey // 48, 7), 0)]
    elif kind == "depth":
        fine = ndimage.uniform_filter(grey * 64.0, 3) + np.random.default_rng(0).normal(0, 3, grey.shape)
        cases = [(pixels, 0), (pixels, 1), (fine.clip(0).astype(np.uint16), 0)]
    else:
        cases = [(pixels, 0), (_hard_edged(grey), 0) if picture.width % 3 else (pixels, 2)]
    samples = []
    for values, tolerance in cases:
        layout = Layout(values.dtype, values.shape[2:], "RGB" if values.ndim == 3 else "L")
        keying, values = Keying(layout, tolerance), np.atleast_3d(values)
        samples.append(
            partial(write_samples, samples=values, keying=keying, is_screen_content=Analysis(values).is_screen_content)
        )
    return samples


def _write_edges(syntax: ModuleType, planes: tuple, step: int, coder: Coder) -> None:
    syntax.code_layer(coder, syntax.buffers_of(*planes), step)
