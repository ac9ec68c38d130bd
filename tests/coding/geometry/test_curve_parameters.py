import numpy as np
import pytest

from gwformat.coding.geometry.curve_parameters import move_to, moved, parameters_near, raised
from gwformat.coding.geometry.curves import Curve, recentred
from tests.trees import level

LINE, CIRCLE = Curve(0.6, -0.8, 2.5, 0.0, 20.0, 11.0), Curve(-0.9, 1.2, 1.0, 0.04, 17.0, 9.0)
pytestmark = pytest.mark.parametrize("curve", [LINE, CIRCLE], ids=["line", "circle"])


def test_recentring_keeps_every_level(curve):
    np.testing.assert_allclose(level(recentred(curve, -3.5, 40.25)), level(curve), atol=1e-9)


def test_raising(curve):
    np.testing.assert_allclose(level(raised(curve, -1.0, 0.25)), 0.25 - level(curve), atol=1e-9)


def test_parameters_are_the_same_curve_from_its_nearest_point(curve):
    params = parameters_near(curve, 30.0, 4.0)
    assert level(curve, params.x, params.y) == pytest.approx(0, abs=1e-9)
    assert np.hypot(params.a, params.b) == pytest.approx(1)
    assert params.a * (4.0 - params.y) == pytest.approx(params.b * (30.0 - params.x))
    scale = level(curve, 30.0, 4.0) / level(params, 30.0, 4.0)
    assert scale > 0
    np.testing.assert_allclose(scale * level(params), level(curve), atol=1e-9)


def test_a_small_move_is_found_again(curve):
    params, move = parameters_near(curve, 30.0, 4.0), (0.02, -0.003, 0.0005)
    assert move_to(params, moved(params, *move)) == pytest.approx(move, rel=0.01)
