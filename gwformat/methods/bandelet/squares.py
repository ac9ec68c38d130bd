"""A flow as a partition: a region for each square, and a few lines along its flow."""

import numpy as np
from numpy.typing import NDArray

from gwformat.jit import Record, Records
from gwformat.methods.bandelet.flow import CELL, DOWN, PHASES, TOP_RANK, corners_of, slope_at
from gwformat.partitions import Partition, Region, Square
from gwformat.wavelet.lifting import Floats

_LINES = 3  # along a square's side


def partition_of(flow: Records, planes: Floats) -> Partition:
    labels, depth = np.zeros((2, *planes.shape[1:]), np.int32)
    regions, squares = [], []
    for label, (row, column) in enumerate(corners_of(flow).tolist(), 1):
        square, top, left = flow[row, column], CELL * row, CELL * column
        size, splits = CELL << int(square.rank), TOP_RANK - int(square.rank)
        window = slice(top, top + size), slice(left, left + size)
        labels[window], depth[window] = label, splits
        height, width = labels[window].shape
        value = tuple(float(plane[window].mean(dtype=float)) for plane in planes)
        regions.append(Region(label, splits, height * width, (top + (height - 1) / 2, left + (width - 1) / 2), value))
        if square.course == DOWN:
            lines = _lines_down(square, height, width)
        else:
            lines = [line[:, ::-1] for line in _lines_down(square, width, height)] if square.course else []
        squares.append(Square(top, left, size, None, tuple(line + np.array([top, left]) for line in lines)))
    return Partition(labels, depth, tuple(regions), (), squares=tuple(squares))


def _lines_down(square: Record, height: int, width: int) -> list[NDArray[np.float64]]:
    """From the square's corner. They are evenly spaced where they cross its middle, and broken where they leave it."""
    rows = np.arange(height + 1) - 0.5
    drift = np.cumsum([0, *(slope_at(square, y) for y in range(height))]) / PHASES
    lines = []
    for middle in (np.arange(_LINES) + 0.5) * width / _LINES - 0.5:
        columns = middle + drift - drift[height // 2]
        inside = np.flatnonzero((columns >= -0.5) & (columns <= width - 0.5))
        stretches = np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1)
        lines += [np.stack([rows[stretch], columns[stretch]], axis=1) for stretch in stretches if len(stretch) > 1]
    return lines
