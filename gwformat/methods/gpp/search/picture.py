"""This module prepares the picture for the search, and judges least-squares planes from a region's moments.

A region's moments are the sums of 1, x, y, x², xy and y² over its visible pixels, then for each
channel those of f, x·f and y·f.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.search import Subject
from gwformat.runtime.kernels import inlined, kernel, subkernel
from gwformat.runtime.signatures import Array2, Array3

SHAPE_MOMENTS = 6
# One slope of a plane is taken to cost this many bits. More counts on fewer slopes, and on more error.
_SLOPE_BITS = 3.5


class SearchPicture(NamedTuple):
    planes: Array3[np.float32]  # A hidden pixel repeats the nearest visible one.
    weights: Array2[np.float32]  # A visible pixel has weight 1, and a hidden one 0.

    @property
    def moment_count(self) -> int:
        return SHAPE_MOMENTS + 3 * len(self.planes)


def picture_of(subject: Subject) -> SearchPicture:
    from scipy import ndimage

    planes, visible = subject.planes, subject.visible
    if visible is None:
        visible = np.ones(planes.shape[1:], bool)
    else:
        rows, columns = ndimage.distance_transform_edt(~visible, return_distances=False, return_indices=True)
        planes = planes[:, rows, columns]
    return SearchPicture(np.ascontiguousarray(planes, np.float32), np.ascontiguousarray(visible, np.float32))


def moments_by_label(picture: SearchPicture, labels: NDArray[np.int32], count: int) -> NDArray[np.float64]:
    moments = np.zeros((count, picture.moment_count))
    _add_moments(picture, labels, moments)
    return moments


@kernel
def _add_moments(picture: SearchPicture, labels: Array2[np.int32], moments: Array2[np.float64]) -> None:
    for y in range(labels.shape[0]):
        for x in range(labels.shape[1]):
            if picture.weights[y, x]:
                own = moments[labels[y, x]]
                own[0], own[1], own[2] = own[0] + 1, own[1] + x, own[2] + y
                own[3], own[4], own[5] = own[3] + x * x, own[4] + x * y, own[5] + y * y
                for channel in range(len(picture.planes)):
                    value, at = picture.planes[channel, y, x], SHAPE_MOMENTS + 3 * channel
                    own[at], own[at + 1], own[at + 2] = (
                        own[at] + value,
                        own[at + 1] + x * value,
                        own[at + 2] + y * value,
                    )


@inlined
def worth_of(energy: float, lmbda: float) -> float:
    """Return what coding a slope of this energy gains after paying for its bits, or 0 if it does not pay."""
    return max(energy - _SLOPE_BITS * lmbda, 0.0)


@subkernel
def plane_worth(moments: NDArray[np.float64], lmbda: float) -> float:
    """Return the squared error that a region's planes remove, less the cost of their slopes."""
    area = moments[0]
    if area < 0.5:
        return 0.0
    x, y = moments[1] / area, moments[2] / area
    # Pixels count as unit squares, which keeps the plane of a single row well defined.
    xx, xy = moments[3] - x * moments[1] + area / 12, moments[4] - x * moments[2]
    shear = xy / xx
    yy = moments[5] - y * moments[2] + area / 12 - shear * xy
    worth = 0.0
    for at in range(SHAPE_MOMENTS, len(moments), 3):
        along_x = moments[at + 1] - x * moments[at]
        along_y = moments[at + 2] - y * moments[at] - shear * along_x
        worth += moments[at] * moments[at] / area
        worth += worth_of(along_x * along_x / xx, lmbda) + worth_of(along_y * along_y / yy, lmbda)
    return worth
