"""Regions at full resolution: the patches between zero crossings, merged until each border pays for itself."""

import math

import numpy as np
from numpy.typing import NDArray

from gwformat.methods.gpp.search.crossings import patches_of
from gwformat.methods.gpp.search.merging import borders_of, merged
from gwformat.methods.gpp.search.outline import region_bits
from gwformat.methods.gpp.search.picture import SHAPE_MOMENTS, SearchPicture, moments_by_label

_BITS_A_CELL = 0.7  # for each side of a cell along a border
_OWN_CHAINS_BITS = 15.0  # for the ends of the chains round a region
_USUAL_CELL = 12  # quarter pixels: the lattice that a first segmentation assumes
_CELL_PER_ROOT = 10.0  # quarter pixels, per √λ / contrast


class Segmenter:
    def __init__(self, picture: SearchPicture) -> None:
        self._patches = patches_of(picture.planes)
        self._moments = moments_by_label(picture, self._patches, int(self._patches.max()) + 1)
        self._borders = borders_of(self._patches)
        self._region_bits = region_bits(picture) + _OWN_CHAINS_BITS

    def labels(self, lmbda: float, cell: int) -> NDArray[np.int32]:
        """For contours on a lattice with this cell."""
        return self._owners(lmbda, cell).astype(np.int32)[self._patches]

    def likely_cell(self, lmbda: float) -> float:
        """A contour's bits fall as 1 / cell, and its error rises as cell × contrast²; this balances the two."""
        owners = self._owners(lmbda, _USUAL_CELL)
        pairs = self._borders.pairs
        weights = self._borders.amounts * (owners[pairs[:, 0]] != owners[pairs[:, 1]])
        sums = np.zeros_like(self._moments)
        np.add.at(sums, owners, self._moments)
        colours = (sums[:, SHAPE_MOMENTS::3] / np.maximum(sums[:, :1], 1))[owners]
        contrasts = np.square(colours[pairs[:, 0]] - colours[pairs[:, 1]]).sum(axis=1)
        return _CELL_PER_ROOT * math.sqrt(lmbda * (weights.sum() + 1) / ((weights * contrasts).sum() + 1))

    def _owners(self, lmbda: float, cell: int) -> NDArray[np.int64]:
        bits = self._borders.amounts * _BITS_A_CELL * 4 / cell
        return merged(self._moments, self._borders._replace(amounts=bits), self._region_bits, lmbda)
