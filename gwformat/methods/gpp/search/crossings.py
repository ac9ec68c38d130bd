"""The first segmentation: the zero crossings of the Laplacian of a Gaussian, less the unimportant ones."""

import numpy as np
from numpy.typing import NDArray

_SIGMA = 1.0  # pixels of smoothing: more ignores more noise, and rounds corners
_LEAST_CONTRAST = 3.0  # across a crossing, as the length of the difference of two pixels
_PATCH_SIDE = 4  # pixels: smaller patches let a border follow faint edges, and leave more to merge


def components(joins_right: NDArray[np.bool_], joins_down: NDArray[np.bool_]) -> NDArray[np.int32]:
    """Number from 0 the groups of a grid's cells that are joined to their neighbours."""
    from scipy import ndimage

    doubled = np.zeros((2 * len(joins_right) - 1, 2 * joins_down.shape[1] - 1), bool)
    doubled[::2, ::2], doubled[::2, 1::2], doubled[1::2, ::2] = True, joins_right, joins_down
    return np.ascontiguousarray(ndimage.label(doubled)[0][::2, ::2] - 1, np.int32)


def patches_of(planes: NDArray[np.float32]) -> NDArray[np.int32]:
    """Label the patches between crossings. Pruned crossings leave gaps, so a grid of tiles closes them."""
    from scipy import ndimage

    laplacian = np.stack([ndimage.gaussian_laplace(plane, _SIGMA, mode="nearest") for plane in planes])
    # A truncated kernel does not quite sum to zero.
    laplacian -= planes * ndimage.gaussian_laplace(np.ones((1, 1)), _SIGMA, mode="nearest").item()
    return components(_joins(planes, laplacian), _joins(planes.swapaxes(1, 2), laplacian.swapaxes(1, 2)).T)


def _joins(planes: NDArray[np.float32], laplacian: NDArray[np.float32]) -> NDArray[np.bool_]:
    """Whether each pixel goes with the one to its right."""
    crosses = ((laplacian[:, :, 1:] > 0) != (laplacian[:, :, :-1] > 0)).any(axis=0)
    joins = ~crosses | (np.square(np.diff(planes, axis=2)).sum(axis=0) < _LEAST_CONTRAST**2)
    joins[:, _PATCH_SIDE - 1 :: _PATCH_SIDE] = False
    return joins
