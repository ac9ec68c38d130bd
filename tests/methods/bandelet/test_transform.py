import numpy as np
import pytest

from gwformat.coding.entropy.range_coder import finish, new_writer, reading
from gwformat.coding.wavelet.lifting import analyse
from gwformat.limits import UNMETERED
from gwformat.methods.bandelet.bandelets import bandeletise
from gwformat.methods.bandelet.flow import (
    FLOW_ACROSS,
    FLOW_DOWN,
    MOST_BANDELET_DEPTH,
    MOST_BENDS,
    MOST_KNOT,
    SLOPE_PHASES,
    TOP_RANK,
    WARPED_LEVELS,
    facing,
    knot_count,
    slope_at,
    still_flow,
)
from gwformat.methods.bandelet.syntax import code_flow, priors
from gwformat.methods.bandelet.warping import WarpedTransform
from tests.pictures import stripes

SHAPES = [(17, 17), (40, 131), (150, 67)]


def random_flow(rng, height, width):
    flow = still_flow(height, width)

    def fill(top, left, rank):
        if rank and rng.random() < 0.6:
            for down, across in np.ndindex(2, 2):
                fill(top + (down << rank - 1), left + (across << rank - 1), rank - 1)
            return
        bends, depth = rng.integers(min(rank, MOST_BENDS) + 1), rng.integers(min(rank, MOST_BANDELET_DEPTH) + 1)
        knots = rng.integers(-MOST_KNOT, MOST_KNOT + 1, 5) * (np.arange(5) < knot_count(bends))
        square = (
            (rank, course, bends, rng.integers(WARPED_LEVELS) + 1, depth, knots) if (course := rng.integers(3)) else 0
        )
        flow[top : top + (1 << rank), left : left + (1 << rank)] = square or (rank, 0, 0, 0, 0, 0)

    for top, left in np.ndindex(*(-(-cells >> TOP_RANK) for cells in flow.shape)):
        fill(top << TOP_RANK, left << TOP_RANK, TOP_RANK)
    return flow


def transformed(planes, flow):
    coefficients = planes.astype(np.float32)
    WarpedTransform(*planes.shape[1:]).analyse(coefficients, flow)
    bandeletise(coefficients, flow, False)
    return coefficients


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_with_no_flow_it_is_the_plain_transform(rng, shape):
    planes = rng.normal(0, 50, (1, *shape))
    np.testing.assert_allclose(transformed(planes, still_flow(*shape)), analyse(planes), atol=2e-3)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_any_flow_can_be_undone(rng, shape):
    planes, flow = rng.normal(0, 50, (2, *shape)), random_flow(rng, *shape)
    coefficients = transformed(planes, flow)
    bandeletise(coefficients, flow, True)
    WarpedTransform(*shape).synthesise(coefficients, flow)
    np.testing.assert_allclose(coefficients, planes, atol=0.02)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_any_flow_is_read_as_it_was_written(rng, shape):
    flow, read, coder = random_flow(rng, *shape), still_flow(*shape), new_writer(priors(), 9999)
    code_flow(coder, flow.copy(), True)
    with reading(priors(), finish(coder), UNMETERED) as reader:
        code_flow(reader, read, False)
    assert read.tobytes() == flow.tobytes()


def test_slopes_run_straight_from_knot_to_knot():
    square = still_flow(1, 1)[0, 0]
    square.rank, square.bends, square.knots = 2, 2, (-4, 8, 1, 0, 0)
    expected = 2 * np.interp(np.arange(32) + 0.5, [0, 16, 32], [-4, 8, 1])
    np.testing.assert_allclose([slope_at(square, y) for y in range(32)], expected, atol=0.5)


@pytest.mark.parametrize("course", [FLOW_DOWN, FLOW_ACROSS])
def test_warping_empties_the_bands_along_the_flow_and_bandeletising_thins_the_other(course):
    pixels, flow, counts = stripes(1) - 128.0, still_flow(128, 128), []
    for square in [
        (TOP_RANK, 0, 0, 0, 0, 0),
        *((TOP_RANK, course, 0, WARPED_LEVELS, deep, SLOPE_PHASES // 2) for deep in (0, 3)),
    ]:
        flow[:] = square
        coefficients = facing(transformed((pixels if course == FLOW_DOWN else pixels.T)[None], flow)[0], course)
        counts.append(np.count_nonzero(abs(coefficients.reshape(2, -1)) > 12, axis=1))  # lows along it, and highs
    plain, warped, bandeletised = counts
    assert warped[1] < plain[1] / 10
    assert bandeletised[0] < warped[0] / 3
