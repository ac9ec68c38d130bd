import numpy as np
import pytest

from gwformat.coding.entropy.range_coder import finish, new_writer, reading
from gwformat.coding.wavelet.bands import ACROSS
from gwformat.coding.wavelet.lifting import analyse, split_level, synthesise
from gwformat.limits import UNMETERED
from gwformat.methods.dpcm.prediction import Level, rebuild
from gwformat.methods.dpcm.predictors import CELL, DIRECTIONS, EDGE, FIRST_ORDER, NO_PREDICTOR, RUN, SECOND_ORDER
from gwformat.methods.dpcm.quadtrees import Leaf, code_leaves, quarters, starting_models
from gwformat.methods.dpcm.series import add_row, new_series, predict_row

SIDE, SLOPE = 96, 3  # the edge moves right by SLOPE / RUN for each row
ALONG, ASKEW = RUN + SLOPE, RUN - SLOPE


def split_edge():
    y, x = np.mgrid[:SIDE, :SIDE]
    plane = (100 * np.clip(x - 30 - SLOPE / RUN * y, -0.7, 0.7)).astype(np.float32)
    split_level(plane, np.empty_like(plane))
    return Level(plane, SIDE, SIDE, 1.0)


def share_left(kind, direction):
    """Of the energy in the middle rows of the finest band that the edge crosses."""
    level, field = split_edge(), np.full((SIDE // 2 // CELL,) * 2, kind * DIRECTIONS + direction, np.uint8)
    band, predictions = level.plane[level.window(ACROSS)], level.edge_predictions(field, ACROSS)
    series = new_series(SIDE, 1.0)
    for y in range(len(band)):
        predict_row(series, field, y, predictions[y])
        add_row(series, level.plane[y], ACROSS, y)
    return np.square(band - predictions)[12:-6].sum() / np.square(band[12:-6]).sum()


@pytest.mark.parametrize("kind", [EDGE, FIRST_ORDER, SECOND_ORDER])
def test_each_predictor_foresees_an_edge_along_its_direction_only(kind):
    assert share_left(kind, ALONG) < 0.4
    assert share_left(kind, ASKEW) > 0.7


def test_with_no_trees_it_is_the_plain_transform(rng):
    coefficients = analyse(rng.normal(0, 50, (2, 37, 50)))
    np.testing.assert_array_equal(rebuild(coefficients.copy(), {}, 1.0), synthesise(coefficients))


@pytest.mark.parametrize("shape", [(1, 1), (5, 8), (13, 9)], ids=str)
def test_any_quadtree_is_read_as_it_was_written(rng, shape):
    def leaves_of(top, left, size):
        if size == 1 or rng.random() < 0.3:
            return [Leaf(top, left, size, int(rng.integers(NO_PREDICTOR + 1)))]
        return [leaf for quarter in quarters(top, left, size, shape) for leaf in leaves_of(*quarter)]

    leaves, named = leaves_of(0, 0, 1 << (max(shape) - 1).bit_length()), np.full(shape, NO_PREDICTOR, np.uint8)
    code_leaves(coder := new_writer(starting_models(), 999), leaves, named)
    with reading(starting_models(), finish(coder), UNMETERED) as reader:
        assert code_leaves(reader, [], named) == leaves
