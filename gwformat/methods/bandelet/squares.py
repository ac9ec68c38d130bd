"""This module presents a flow as a partition: a region for each square, and a few lines along its flow."""

import numpy as np

from gwformat.coding.wavelet.lifting import Floats
from gwformat.coding.wavelet.squares import WORK_PER_SQUARE, flow_lines, partition_of_squares
from gwformat.image.partitions import Partition, Square
from gwformat.limits import Meter
from gwformat.methods.bandelet.flow import FLOW_CELL, FLOW_DOWN, SLOPE_PHASES, TOP_RANK, corners_of, slope_at
from gwformat.runtime.kernels import Record, Records


def partition_of(flow: Records, planes: Floats, meter: Meter) -> Partition:
    corners = corners_of(flow).tolist()
    meter.spend(WORK_PER_SQUARE * len(corners))
    squares = [
        _square_of(flow[row, column], FLOW_CELL * row, FLOW_CELL * column, planes.shape[1:]) for row, column in corners
    ]
    return partition_of_squares(squares, FLOW_CELL << TOP_RANK, planes, squares)


def _square_of(square: Record, top: int, left: int, shape: tuple[int, ...]) -> Square:
    size, is_down = FLOW_CELL << int(square.rank), square.course == FLOW_DOWN
    if not square.course:
        return Square(top, left, size, None, ())
    height, width = min(size, shape[0] - top), min(size, shape[1] - left)
    slopes = np.array([slope_at(square, y) for y in range(height if is_down else width)]) / SLOPE_PHASES
    return Square(top, left, size, None, flow_lines(slopes, width if is_down else height, is_down, (top, left)))
