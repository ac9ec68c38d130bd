"""A preview is drawn at its picture's own scale: as an approximation, as a partition, or in place of missing pieces."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.geometry.labels import label_enlarged
from gwformat.coding.geometry.painted import PaintedTree
from gwformat.container.nests import Tile, tiles_in
from gwformat.container.previews import Preview
from gwformat.decoder.composition import Composition
from gwformat.decoder.patchwork import moved, patched, turned
from gwformat.decoder.pieces import SeenPiece
from gwformat.decoder.salvage import usable_layers
from gwformat.decoder.views import View
from gwformat.image.partitions import Partition, measured
from gwformat.image.warps import Warp

# The start of a piece looks better than the preview once it has this many times the preview's bytes.
_BYTES_OVER_THE_PREVIEW = 4
_WORK_PER_ENLARGED_PIXEL = 60  # The meter is charged this much for finding a pixel's leaf, per 16 levels of the tree.


def drawn_from(preview: Preview, view: View) -> NDArray[Any]:
    """Return the array that a view would give if the preview were its picture."""
    warp = view.warp or Warp.onto(view.box, view.box.shape)
    return replace(view, picture=preview.piece, warp=warp.over(preview.reduction)).array(1)


def filled_in(array: NDArray[Any], preview: Preview, view: View) -> NDArray[Any]:
    """Return the array of a view on a truncated file, with the preview wherever that is the better picture."""
    x, y = (view.warp or Warp.onto(view.box, view.box.shape)).centres()
    is_missing = np.zeros(np.broadcast_shapes(x.shape, y.shape), bool)
    whole = view.picture.outline.box
    for (_, box, _), header in tiles_in(view.picture, whole):
        least = _BYTES_OVER_THE_PREVIEW * preview.piece.size * box.area / whole.area
        if not (header.body.is_whole or (header.body.present > least and usable_layers(header))):
            is_missing |= ((box.left <= x) & (x < box.right)) & ((box.top <= y) & (y < box.bottom))
    if is_missing.any():
        is_missing = view.orientation.shown(is_missing)
        array[is_missing] = drawn_from(preview, view)[is_missing]
    return array


def partition_from(preview: Preview, view: View) -> Partition:
    whole = view.picture.outline.box
    piece = _EnlargedPiece(preview, whole.shape, view)
    return turned(patched([SeenPiece(Tile(0, whole, whole), piece, None)], view.box), view.orientation)


class _EnlargedPiece(Composition):
    """This piece is a preview whose partition has the picture's own size."""

    def __init__(self, preview: Preview, shape: tuple[int, int], view: View) -> None:
        super().__init__(preview.piece.contents(), view.reader.meter, **view.reader.approximation)
        self._scale, self._shape = preview.reduction, shape

    def partition(self) -> Partition:
        scale, (height, width), small = self._scale, self._shape, super().partition()
        if scale == 1:
            return small
        self._meter.limits.check("pixels", height * width)
        self._meter.spend(_WORK_PER_ENLARGED_PIXEL * height * width * (1 + int(small.depth.max()) // 16))
        labels = label_enlarged(cast(PaintedTree, self.group(0).drawing).nodes, small.labels, scale, self._shape)
        large = moved(small, lambda points: np.minimum((points + 0.5) * scale, (height, width)) - 0.5, 0)
        depths = np.array([0, *(region.depth for region in small.regions)], np.int32)
        cuts = (
            replace(
                cut, width=scale * cut.width, curvature=cut.curvature / scale, gain=cut.gain and scale**2 * cut.gain
            )
            for cut in large.cuts
        )
        holes = (
            None if small.holes is None else small.holes[np.ix_(np.arange(height) // scale, np.arange(width) // scale)]
        )
        return Partition(labels, depths[labels], measured(large.regions, labels), tuple(cuts), holes=holes)
