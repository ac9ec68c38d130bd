"""This module makes the first segmentation, along the stronger zero crossings of the Laplacian of a Gaussian."""

import numpy as np
from numpy.typing import NDArray

from gwformat.image.components import components

# The Gaussian has this standard deviation, in pixels. More ignores more noise, and rounds corners more.
_SIGMA = 1.0
# A crossing counts only if its two pixels differ by at least this Euclidean distance over the channels. Less keeps
# fainter edges, and leaves more patches to merge.
_LEAST_CONTRAST = 3.0
# A patch has at most this many pixels per side. Smaller patches let a border follow faint edges, and leave more to
# merge.
_PATCH_SIDE = 4


def patches_of(planes: NDArray[np.float32]) -> NDArray[np.int32]:
    """Label the patches between crossings. Dropping the faint crossings leaves gaps, which a square grid closes."""
    from scipy import ndimage

    laplacian = np.stack([ndimage.gaussian_laplace(plane, _SIGMA, mode="nearest") for plane in planes])
    # The truncated filter does not quite sum to zero, so its response to a constant is taken off.
    laplacian -= planes * ndimage.gaussian_laplace(np.ones((1, 1)), _SIGMA, mode="nearest").item()
    return components(_joins(planes, laplacian), _joins(planes.swapaxes(1, 2), laplacian.swapaxes(1, 2)).T)


def _joins(planes: NDArray[np.float32], laplacian: NDArray[np.float32]) -> NDArray[np.bool_]:
    """Return whether each pixel is in the same patch as the one to its right."""
    crosses = ((laplacian[:, :, 1:] > 0) != (laplacian[:, :, :-1] > 0)).any(axis=0)
    joins = ~crosses | (np.square(np.diff(planes, axis=2)).sum(axis=0) < _LEAST_CONTRAST**2)
    joins[:, _PATCH_SIDE - 1 :: _PATCH_SIDE] = False
    return joins
