"""This module measures what each cell would gain from each straight flow, if the whole picture followed that flow."""

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.wavelet.lifting import Floats, analyse
from gwformat.methods.bandelet.bandelets import band_along
from gwformat.methods.bandelet.flow import MOST_BANDELET_DEPTH, MOST_KNOT, WARPED_LEVELS, facing, still_flow
from gwformat.methods.bandelet.lifting import ROW_MARGIN, Lines, lift, new_rows
from gwformat.methods.bandelet.search.costs import Costs, add_band, add_level, cell_costs, coefficient_costs
from gwformat.methods.bandelet.shifts import Shifter, shifters
from gwformat.methods.bandelet.warping import WarpedTransform
from gwformat.runtime.kernels import kernel
from gwformat.runtime.signatures import Array2


def survey(plane: Floats, course: int, lmbda: float) -> NDArray[np.float32]:
    """Return changes of cost as (row, column, level, depth, knot + MOST_KNOT), with the cells turned as by `facing`.

    Each entry is an increment. At depth 0 it comes from warping that one level more, and at a greater depth from
    splitting that level's band once more.
    """
    flow, warp = still_flow(*plane.shape), WarpedTransform(*plane.shape)
    still = cell_costs(analyse(plane[None])[0], lmbda, flow.shape)
    changes = np.zeros(
        (2 * MOST_KNOT + 1, WARPED_LEVELS, MOST_BANDELET_DEPTH + 1, *facing(flow, course).shape), np.float32
    )
    flow["course"], flow["levels"] = course, WARPED_LEVELS
    for knot, change in enumerate(changes, -MOST_KNOT):
        flow["knots"], coefficients = knot, plane.copy()
        highs, before = np.zeros(flow.shape), still
        for level, (height, width) in enumerate(warp.shapes):
            warp.lift_level(coefficients[None], flow, level, False)
            add_level(highs, coefficient_costs(coefficients[:height, :width], lmbda), (height, width), level)
            rest = analyse(coefficients[None, : (height + 1) // 2, : (width + 1) // 2])[0]
            after = highs + cell_costs(rest, lmbda, flow.shape, level + 1)
            change[level, 0], before = facing(after - before, course), after
            band = band_along(coefficients, (height, width), course)
            change[level, level + 1 :] = np.diff(_split_costs(band, level, 2 * knot, lmbda, change.shape[2:]), axis=0)
    return np.ascontiguousarray(changes.transpose(3, 4, 1, 2, 0))


def _split_costs(band: Floats, level: int, slope: int, lmbda: float, cells: tuple[int, ...]) -> Costs:
    """Return the cost of a band in each cell, after each number of splits from 0 up.

    The lows and highs are left interleaved, so that each coefficient stays in its own cell.
    """
    costs, band = np.zeros((max(MOST_BANDELET_DEPTH - level, 0) + 1, *cells)), band.copy()
    slopes = np.full((len(band), 1), slope, np.int8)
    for splits, cost in enumerate(costs):
        if splits and len(lows := band[:: 1 << splits - 1]) > 1:
            rows = new_rows(*lows.shape)
            rows[:-1, ROW_MARGIN:-ROW_MARGIN] = lows
            _lift_all(rows, Lines(slopes, band.shape[1].bit_length(), splits), shifters().high)
            lows[:] = rows[:-1, ROW_MARGIN:-ROW_MARGIN]
        add_band(cost, coefficient_costs(band, lmbda), level)
    return costs


@kernel
def _lift_all(rows: Array2[np.float32], lines: Lines, shifter: Shifter) -> None:
    lift(rows, len(rows) - 1, rows.shape[1] - 2 * ROW_MARGIN, lines, shifter, False)
