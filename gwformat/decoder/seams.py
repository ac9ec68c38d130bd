"""Join tiles. Where two overlap, one fades into the other: along each row first, and then down."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.container.nests import Tiling
from gwformat.image.boxes import Box
from gwformat.image.layout import Layout, Samples, as_samples


def join_tiles(
    tiling: Tiling, box: Box, tiles: Iterator[Samples], layout: Layout, nodata: NDArray[Any] | None
) -> Samples:
    """Return the samples in a box of a picture, given those of the tiles that reach into it, in reading order."""
    fade = _Fade(tiling.overlap, layout, nodata)
    picture = np.empty((*box.shape, layout.channels), layout.native)
    for row in tiling.rows(box):
        rows = Box(box.left, row[0].box.top, box.right, row[0].box.bottom).within(box)
        target = picture[rows.seen_from(box).slices]
        above = target[: max(row[0].own.top - rows.top, 0)].copy()
        for tile, samples in zip(row, tiles, strict=False):
            shown = tile.box.within(box)
            part = target[shown.seen_from(rows).slices].swapaxes(0, 1)
            before = part[: max(tile.own.left - shown.left, 0)].copy()
            part[:] = samples[shown.seen_from(tile.box).slices].swapaxes(0, 1)
            fade.mix(before, part, shown.left - tile.box.left)
        fade.mix(above, target, rows.top - row[0].box.top)
    return picture


class _Fade:
    def __init__(self, overlap: int, layout: Layout, nodata: NDArray[Any] | None) -> None:
        self._overlap, self._layout, self._nodata = overlap, layout, nodata

    def mix(self, earlier: Samples, later: Samples, first_line: int) -> None:
        """Fade from `earlier` into the first lines of `later`, in place. Both start at `first_line` of the overlap."""
        if not len(earlier):
            return
        later = later[: len(earlier)]
        shares = ((first_line + 1 + np.arange(len(earlier))) / (self._overlap + 1))[:, None, None]
        nearer = np.where(shares < 0.5, earlier, later)
        with np.errstate(all="ignore"):
            mixed = as_samples(earlier * (1 - shares) + later * shares, later.dtype)
        mixed = np.clip(mixed, np.minimum(earlier, later), np.maximum(earlier, later))
        later[:] = np.where(self._must_not_blend(mixed), nearer, mixed)

    def _must_not_blend(self, mixed: Samples) -> NDArray[np.bool_]:
        """Return which samples take the nearer tile's value: discrete ones, alpha, and any that would become nodata."""
        barred = np.full(mixed.shape, self._layout.is_discrete)
        barred[..., -1] |= self._layout.has_alpha
        return barred if self._nodata is None else barred | (mixed[..., :1] == self._nodata[0])
