import numpy as np
import pytest

from gwformat.methods.gpp.splits import FINEST_PRECISION, HULL_SIDES, divide, line_of, mark_edge, normal_of, notch_of
from tests.methods.gpp.shapes import COLUMNS, HEIGHT, RING, ROWS, WIDTH, mask_of, spans_of

HULL = np.empty(HULL_SIDES, np.int64)


def test_normals_go_once_round_a_half_turn():
    angles = [np.arctan2(*normal_of(angle, FINEST_PRECISION)[::-1]) % np.pi for angle in range(2 << FINEST_PRECISION)]
    assert angles[0] == 0
    assert 0 < np.diff([*angles, np.pi]).min() < np.diff([*angles, np.pi]).max() < 0.04


@pytest.mark.parametrize("precision", [0, 2, FINEST_PRECISION])
def test_the_sides_and_the_edge_of_a_split_follow_its_line(rng, precision):
    spans = spans_of(RING)
    for angle, offset in rng.integers(0, 2 << precision, (8, 2)).tolist():
        line = line_of(spans, precision, angle, offset, HULL)
        level, stack = line.a * COLUMNS + line.b * ROWS - line.c, np.concatenate([spans] * 2, dtype=spans.dtype)
        middle, stop = divide(stack, 0, len(spans), line)
        assert 0 < middle < stop
        np.testing.assert_array_equal(mask_of(stack[middle:stop]), RING & (level < 0))
        np.testing.assert_array_equal(mask_of(stack[:middle]), RING & (level >= 0))
        edges = np.zeros((HEIGHT, WIDTH), np.int32)
        mark_edge(spans, line, 7, edges)
        np.testing.assert_array_equal(edges, 7 * (RING & (level >= -32) & (level < 32)))


def test_the_notch_of_an_l_is_its_inner_corner():
    x, y = notch_of(spans_of((ROWS >= 12) | (COLUMNS < 22)), HULL)
    assert (x, y) == (21, 11)
