"""This module presents the quadtrees as a partition.

The partition lists the squares of every band, and takes its regions from the band that has the most.
"""

from collections.abc import Iterator

import numpy as np

from gwformat.coding.wavelet.lifting import Floats
from gwformat.coding.wavelet.squares import WORK_PER_SQUARE, flow_lines, partition_of_squares
from gwformat.image.partitions import Partition, Square
from gwformat.limits import Meter
from gwformat.methods.dpcm.predictors import CELL, NO_PREDICTOR, RUN, Field, heading_of
from gwformat.methods.dpcm.quadtrees import Forest, quarters, root_size

_ORIENTATIONS = ("HL", "LH", "HH")  # The first letter names the filter across, and the second the filter down.


def partition_of(forest: Forest, planes: Floats, meter: Meter) -> Partition:
    """Return the partition of a forest, with each square labelled by its band.

    For example, "HL1" is the finest band that is high-pass across and low-pass down.
    """
    shape, bands = planes.shape[1:], []
    for (level, orientation), tree in forest.items():
        if tree.channels[0]:
            name, cell = f"{_ORIENTATIONS[orientation]}{level + 1}", CELL << level + 1
            parts = (part for leaf in tree.leaves for part in _even_parts(tree.field, leaf.top, leaf.left, leaf.size))
            bands.append(squares := list[Square]())
            for y, x, size, predictor in parts:
                meter.spend(WORK_PER_SQUARE)
                squares.append(_square_of(cell * y, cell * x, cell * size, name, predictor, shape))
    root = max(root_size(*shape), *(square.size for band in bands for square in band), 1)
    tiling = max(bands, key=len, default=[Square(0, 0, root, None, ())])
    return partition_of_squares(tiling, root, planes, [square for band in bands for square in band] or tiling)


def _even_parts(field: Field, top: int, left: int, size: int) -> Iterator[tuple[int, int, int, int]]:
    """Yield (top, left, size, predictor) for the parts of a square that have one predictor each.

    A leaf that keeps earlier predictors may hold several, and is then split into quarters.
    """
    if (field[top : top + size, left : left + size] == field[top, left]).all():
        yield top, left, size, int(field[top, left])
    else:
        for quarter in quarters(top, left, size, field.shape):
            yield from _even_parts(field, *quarter)


def _square_of(top: int, left: int, size: int, band: str, predictor: int, shape: tuple[int, ...]) -> Square:
    if predictor == NO_PREDICTOR:
        return Square(top, left, size, band, ())
    (down, right), height, width = heading_of(predictor), min(size, shape[0] - top), min(size, shape[1] - left)
    length, breadth, slope = (height, width, right) if down == RUN else (width, height, down)
    return Square(top, left, size, band, flow_lines(np.full(length, slope / RUN), breadth, down == RUN, (top, left)))
