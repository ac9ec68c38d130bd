"""A distance field says how far each pixel's centre is from its region's border, and so locates that border."""

import numpy as np
from numpy.typing import NDArray

from gwformat.image.partitions import Partition

# All four lengths are in pixels.
_EDGE_SAMPLE_SPACING = 0.1  # Edges are sampled this far apart. Closer samples give truer distances, but are slower.
_LEAST_EDGE_DISTANCE = 0.02  # No centre counts as nearer than this to a blended edge.
_LEAST_HARD_EDGE_DISTANCE = 0.45  # No centre counts as nearer than this to a hard edge.
_MOST_EDGE_DISTANCE = 1.5  # Distances are capped at this, which every pixel that is not beside a border has.


def distance_field_of(partition: Partition) -> NDArray[np.float32]:
    """Return the distance from each pixel's centre to the nearest cut or contour, in pixels.

    A hard edge draws the same pixels wherever it passes between two centres, so it is kept well away from both.
    """
    from scipy import ndimage, spatial

    labels, distance_field = partition.labels, np.full(partition.labels.shape, _MOST_EDGE_DISTANCE, np.float32)
    edges = [(_dense_points(contour.points), contour.width) for contour in partition.contours]
    edges += [(_dense_points(path), cut.width) for cut in partition.cuts for path in cut.paths]
    if edges:
        is_beside = ndimage.maximum_filter(labels, 3) != ndimage.minimum_filter(labels, 3)
        curves = spatial.cKDTree(np.concatenate([points for points, _ in edges]), balanced_tree=False)
        least = np.concatenate(
            [
                np.full(len(points), _LEAST_EDGE_DISTANCE if width else _LEAST_HARD_EDGE_DISTANCE)
                for points, width in edges
            ]
        )
        distances, nearest = curves.query(np.argwhere(is_beside), distance_upper_bound=_MOST_EDGE_DISTANCE)
        distance_field[is_beside] = distances.clip(least.take(nearest, mode="clip"), _MOST_EDGE_DISTANCE)
    return distance_field


def _dense_points(path: NDArray[np.float64]) -> NDArray[np.float64]:
    along = np.append(0, np.cumsum(np.hypot(*np.diff(path, axis=0).T)))
    places = np.linspace(0, along[-1], int(along[-1] / _EDGE_SAMPLE_SPACING) + 2)
    return np.stack([np.interp(places, along, part) for part in path.T], axis=1)
