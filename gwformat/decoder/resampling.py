"""Draw a picture at another size or under an affine map. Geometry is redrawn, and pixels are resampled."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.container.nests import Mosaic, nodata_of, shrinkage
from gwformat.container.nodes import SLAB_LAYERS, Header
from gwformat.decoder.composition import Composition, Group
from gwformat.decoder.outliers import Holes, with_outliers
from gwformat.decoder.pieces import PieceReader, SeenPiece
from gwformat.image.boxes import Box
from gwformat.image.filters import filtered, nearest
from gwformat.image.layout import Layout, Samples
from gwformat.image.warps import Warp
from gwformat.runtime.threads import mapped

# The meter is charged these amounts for resampling a later slice of a slab. See `_work_to_redraw`.
_WORK_PER_FILTERED_LINE = 200
_WORK_PER_FILTERED_SAMPLE = 6
_WORK_PER_FILTERED_PLANE = 30_000
_WORK_PER_SEEN_PATCH = 600_000


def resampled(picture: Header, warp: Warp, reader: PieceReader, threads: int) -> Samples:
    """Return a picture's samples under a warp. Pixels outside the picture are zeros, or `nodata` if it has that."""
    outline, overlap = picture.outline, Mosaic(picture.outline).tiling.overlap if picture.outline.kind == "tiles" else 0
    samples, warp = (
        np.zeros((*warp.shape, outline.layout.channels), outline.layout.native),
        replace(warp, may_blend=not outline.layout.is_discrete),
    )
    if (nodata := nodata_of(picture)) is not None:
        samples[:] = nodata

    def draw(placed: SeenPiece) -> None:
        tile, piece, seen = placed
        reader.meter.spend(_work_to_redraw(placed, warp) if outline.z else 0)
        # Tiles meet in the middle of their overlaps.
        ends = zip(tile.own, (outline.width, outline.height) * 2, strict=True)
        own = Box(*(end - overlap // 2 if 0 < end < side else end for end, side in ends))
        own = own.within(tile.box)
        if own.left < own.right and own.top < own.bottom and (window := warp.window_on(own)):
            part, (x, y) = warp.cropped(window), warp.centres(window)
            is_own = ((own.left <= x) & (x < own.right)) & ((own.top <= y) & (y < own.bottom))
            part = part.moved(-tile.box.left, -tile.box.top)
            drawn = _piece(piece, part, outline.layout)
            # Every patch is tested at the same pixel centres, or some pixels would fall between two.
            if seen is not None:
                at = zip((y, x), tile.box[1::-1], seen.shape, strict=True)
                is_own = (
                    is_own & seen[tuple(np.clip(np.floor(v) - low, 0, side - 1).astype(int) for v, low, side in at)]
                )
            np.copyto(samples[window.slices], drawn, where=True if is_own.all() else is_own[..., None])

    if shown := warp.covering(outline.height, outline.width):
        list(mapped(draw, reader.parts(picture, shown), threads))
    return samples


def coarsest_for(picture: Header, warp: Warp) -> tuple[Header, Warp]:
    """Return the smallest stored overview that is about as fine as the result or finer, and the warp for it.

    If there is no such overview, the picture and the warp are returned as they are.
    """
    mosaic = Mosaic(picture.outline) if picture.outline.kind == "tiles" else None
    for number in reversed(range(mosaic.tiling.overviews if mosaic else 0)):
        if mosaic and shrinkage(number) <= 1.05 * warp.least_step and picture.body.is_whole:
            return mosaic.overview(number), warp.over(shrinkage(number))
    return picture, warp


def _work_to_redraw(placed: SeenPiece, warp: Warp) -> int:
    """Return the work of resampling a piece in a later slice of a slab, which may have taken no bytes.

    Only blending is charged by area, since picking the nearest samples costs next to nothing.
    """
    box, channels = placed.tile.box, placed.piece.anatomy.layout.channels
    blending = _WORK_PER_FILTERED_LINE * sum(box.shape) + channels * (
        _WORK_PER_FILTERED_PLANE + _WORK_PER_FILTERED_SAMPLE * box.area
    )
    return (blending if warp.may_blend else 0) + (0 if placed.seen is None else _WORK_PER_SEEN_PATCH)


def _piece(piece: Composition, warp: Warp, layout: Layout) -> Samples:
    """Return the samples of one piece under a warp."""
    names = {name for layers in (piece.anatomy.whole, *piece.anatomy.groups) for name in layers}
    if (
        not piece.is_redrawable
        or names & {"raw", "specials"}
        or (names & {"correction", "edges", *SLAB_LAYERS} and not piece.approximation)
    ):
        samples = piece.samples()
        is_ragged = names & {"nodata", "holes", "edges"} or (
            samples.dtype.kind == "f" and not np.isfinite(samples).all()
        )
        return nearest(samples, warp) if is_ragged or not warp.may_blend else _blended(samples, warp, layout)
    with np.errstate(all="ignore"):  # Only a damaged file overflows.
        samples = np.concatenate([_group(piece.group(number), warp) for number in range(len(layout.groups))], axis=2)
    return with_outliers(samples, piece.holes and _holes(piece.holes, warp), None, False)


def _group(group: Group, warp: Warp) -> Samples:
    """Return the samples of one group of channels under a warp."""
    samples = group.mapping.samples(_planes(group, warp), *warp.shape)
    if group.mask:
        samples[_holes(group.mask, warp).where] = group.mask.value
    return samples


def _planes(group: Group, warp: Warp) -> NDArray[np.float32]:
    """Return the planes of one group of channels under a warp."""
    layers, canvas = group.layers if group.is_whole else {}, group.canvas
    if "perceptual" in layers:
        from gwformat.layers.perceptual.syntax import warped_perceptual

        return warped_perceptual(layers["perceptual"], canvas, warp)
    if "restoration" in layers:
        return filtered(dict(group.stages(None))["restoration"], warp)
    planes = group.drawing.warped(warp)
    if layers.get("atoms"):
        from gwformat.layers.atoms.syntax import add_atoms

        blank = np.zeros((canvas.channels, canvas.height, canvas.width), np.float32)
        planes += filtered(add_atoms(layers["atoms"], blank, canvas.meter), warp)
    if layers.get("residual"):
        from gwformat.layers.residual.syntax import warped_residual

        planes += warped_residual(layers["residual"], canvas, warp)
    return planes


def _holes(holes: Holes, warp: Warp) -> Holes:
    return holes._replace(where=filtered(holes.where[None].astype(np.float32), warp)[0] > 0.5)


def _blended(samples: Samples, warp: Warp, layout: Layout) -> Samples:
    """Resample with a smoothing filter. Colour is weighted by alpha, so that hidden colour makes no fringe."""
    planes: NDArray[Any] = np.moveaxis(samples, -1, 0).astype(
        np.float32 if samples.itemsize < 4 else np.float64, order="C"
    )
    if layout.has_alpha:
        planes[:-1] *= planes[-1] + 1e-3
    with np.errstate(all="ignore"):
        planes = filtered(planes, warp)
        if layout.has_alpha:
            planes[:-1] /= np.maximum(planes[-1], 0) + 1e-3
        values = np.moveaxis(planes if samples.dtype.kind == "f" else np.rint(planes), 0, -1)
        return np.clip(values, samples.min(), samples.max()).astype(samples.dtype)
