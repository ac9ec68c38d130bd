"""How far each pixel's centre is from the border of its region, which places that border between the pixels."""

import numpy as np
from numpy.typing import NDArray

from gwformat.image.partitions import Partition

_SPACING, _LEAST, _LEAST_IF_HARD, _MOST = 0.1, 0.02, 0.45, 1.5  # pixels


def distance_field_of(partition: Partition) -> NDArray[np.float32]:
    """A hard edge may wander anywhere between two centres and draw the same pixels, so it is kept off them."""
    from scipy import ndimage, spatial

    labels, distance_field = partition.labels, np.full(partition.labels.shape, _MOST, np.float32)
    edges = [(_densely(contour.points), contour.width) for contour in partition.contours]
    edges += [(_densely(path), cut.width) for cut in partition.cuts for path in cut.paths]
    if edges:
        is_beside = ndimage.maximum_filter(labels, 3) != ndimage.minimum_filter(labels, 3)
        curves = spatial.cKDTree(np.concatenate([points for points, _ in edges]), balanced_tree=False)
        least = np.concatenate([np.full(len(points), _LEAST if width else _LEAST_IF_HARD) for points, width in edges])
        distances, nearest = curves.query(np.argwhere(is_beside), distance_upper_bound=_MOST)
        distance_field[is_beside] = distances.clip(least.take(nearest, mode="clip"), _MOST)
    return distance_field


def _densely(path: NDArray[np.float64]) -> NDArray[np.float64]:
    along = np.append(0, np.cumsum(np.hypot(*np.diff(path, axis=0).T)))
    places = np.linspace(0, along[-1], int(along[-1] / _SPACING) + 2)
    return np.stack([np.interp(places, along, part) for part in path.T], axis=1)
