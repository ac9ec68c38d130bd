"""A wavelet method's partition is made of squares, with a few lines along the flow in each."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.wavelet.lifting import Floats
from gwformat.image.partitions import Partition, Region, Square

# Each square is charged to the `gwformat.limits.Meter`, since a file can code one in a small fraction of a bit.
WORK_PER_SQUARE = 400_000
_FLOW_LINES = 3  # This many lines are drawn side by side in a square, to show its flow.

Path = NDArray[np.float64]


def partition_of_squares(tiling: Iterable[Square], root: int, planes: Floats, squares: Sequence[Square]) -> Partition:
    """Return a partition that lists `squares`, and has a region for each square of `tiling`.

    The squares of `tiling` come from splitting squares of side `root`, which gives their depths.
    """
    labels, depth = np.zeros((2, *planes.shape[1:]), np.int32)
    regions = []
    for label, square in enumerate(tiling, 1):
        top, left, splits = square.top, square.left, (root // square.size).bit_length() - 1
        window = slice(top, top + square.size), slice(left, left + square.size)
        labels[window], depth[window] = label, splits
        height, width = labels[window].shape
        with np.errstate(invalid="ignore"):  # Only a damaged file has infinities.
            value = tuple(float(plane[window].mean(dtype=float)) for plane in planes)
        regions.append(Region(label, splits, height * width, (top + (height - 1) / 2, left + (width - 1) / 2), value))
    return Partition(labels, depth, tuple(regions), (), squares=tuple(squares))


def flow_lines(slopes: Path, breadth: int, is_down: bool, corner: tuple[int, int]) -> tuple[Path, ...]:
    """Return lines through a square that move sideways by one of `slopes` per pixel down it, or across it.

    The lines are evenly spaced where they cross the square's middle, and are broken where they leave the square.
    """
    ahead, drift = np.arange(len(slopes) + 1) - 0.5, np.append(0, np.cumsum(slopes))
    lines = []
    for middle in (np.arange(_FLOW_LINES) + 0.5) * breadth / _FLOW_LINES - 0.5:
        aside = middle + drift - drift[len(slopes) // 2]
        points = np.stack([ahead, aside] if is_down else [aside, ahead], axis=1) + corner
        inside = np.flatnonzero((aside >= -0.5) & (aside <= breadth - 0.5))
        stretches = np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1)
        lines += [points[stretch] for stretch in stretches if len(stretch) > 1]
    return tuple(lines)
