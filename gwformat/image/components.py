"""Find the connected components of a picture. Pixels connect by their sides."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

# SciPy is imported where it is used, since modules with kernels import this one, and the wheel is built without it.


def components(joins_right: NDArray[np.bool_], joins_down: NDArray[np.bool_]) -> NDArray[np.int32]:
    """Return a label, counting from 0, for each cell of a grid. Cells that are joined to each other share a label."""
    from scipy import ndimage

    doubled = np.zeros((2 * len(joins_right) - 1, 2 * joins_down.shape[1] - 1), bool)
    doubled[::2, ::2], doubled[::2, 1::2], doubled[1::2, ::2] = True, joins_right, joins_down
    return np.ascontiguousarray(ndimage.label(doubled)[0][::2, ::2] - 1, np.int32)


def components_of(pixels: NDArray[Any]) -> NDArray[np.int32]:
    """Label the connected areas of equal pixels, from 0, in the order of their first pixels."""
    pixels = np.atleast_3d(pixels)
    return components((pixels[:, 1:] == pixels[:, :-1]).all(axis=2), (pixels[1:] == pixels[:-1]).all(axis=2))


def linked(count: int, pairs: Sequence[Sequence[int]]) -> NDArray[np.int32]:
    """Number the groups that some pairs make of `count` items, in the order of their first members."""
    from scipy import sparse

    ends = np.array(pairs, int).reshape(-1, 2).T
    links = sparse.coo_array((np.ones(ends.shape[1], bool), tuple(ends)), shape=(count, count))
    return np.asarray(sparse.csgraph.connected_components(links, directed=False)[1], np.int32)
