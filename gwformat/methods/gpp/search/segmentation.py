"""This module finds regions at full resolution, by merging patches until each border pays for itself.

The patches are those between the zero crossings that `crossings` finds.
"""

import math

import numpy as np
from numpy.typing import NDArray

from gwformat.methods.gpp.search.crossings import patches_of
from gwformat.methods.gpp.search.merging import borders_of, merged
from gwformat.methods.gpp.search.outline import region_bits
from gwformat.methods.gpp.search.picture import SHAPE_MOMENTS, SearchPicture, moments_by_label

# A border is taken to cost this many bits per side of a lattice cell. More leaves fewer regions.
_BITS_PER_CELL_SIDE = 0.7
# The ends of the chains round a region are taken to cost this many bits. More leaves fewer small regions.
_OWN_CHAINS_BITS = 15.0
# The segmentation that `likely_cell` starts from assumes a lattice of this pitch, in quarter pixels.
_USUAL_CELL = 12
# The likely pitch, in quarter pixels, is this times √λ / contrast. More saves bits, and places contours less well.
_CELL_PER_ROOT = 10.0


class Segmenter:
    def __init__(self, picture: SearchPicture) -> None:
        self._patches = patches_of(picture.planes)
        self._moments = moments_by_label(picture, self._patches, int(self._patches.max()) + 1)
        self._borders = borders_of(self._patches)
        self._region_bits = region_bits(picture) + _OWN_CHAINS_BITS

    def labels(self, lmbda: float, cell: int) -> NDArray[np.int32]:
        """Return each pixel's region, for contours on a lattice whose pitch is `cell` quarter pixels."""
        return self._owners(lmbda, cell).astype(np.int32)[self._patches]

    def likely_cell(self, lmbda: float) -> float:
        """Return the pitch of lattice, in quarter pixels, that is likely to be best at this λ.

        A contour's bits fall as 1 / cell, and its error rises as cell × contrast². The result balances the two.
        """
        owners = self._owners(lmbda, _USUAL_CELL)
        pairs = self._borders.pairs
        weights = self._borders.amounts * (owners[pairs[:, 0]] != owners[pairs[:, 1]])
        sums = np.zeros_like(self._moments)
        np.add.at(sums, owners, self._moments)
        colours = (sums[:, SHAPE_MOMENTS::3] / np.maximum(sums[:, :1], 1))[owners]
        contrasts = np.square(colours[pairs[:, 0]] - colours[pairs[:, 1]]).sum(axis=1)
        return _CELL_PER_ROOT * math.sqrt(lmbda * (weights.sum() + 1) / ((weights * contrasts).sum() + 1))

    def _owners(self, lmbda: float, cell: int) -> NDArray[np.int64]:
        bits = self._borders.amounts * _BITS_PER_CELL_SIDE * 4 / cell
        return merged(self._moments, self._borders._replace(amounts=bits), self._region_bits, lmbda)
