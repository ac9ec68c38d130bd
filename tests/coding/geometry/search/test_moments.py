import numpy as np
import pytest

from gwformat.coding.geometry.curves import Curve
from gwformat.coding.geometry.search import moments
from gwformat.coding.geometry.search.moments import area_at, current_extent, current_shape, errors_at, fit, sum_sides
from gwformat.coding.geometry.spans import spans_of
from gwformat.runtime.compiler import scratch_kernel
from tests.trees import COLUMNS, HEIGHT, ROWS, WIDTH, gauss_points, level, plane_at


@scratch_kernel
def fit_sides(table, spans, part, residual, plane, curve, planes):
    moments.tabulate(table, spans, residual, plane, plane)
    moments.take_region(table, part)
    sum_sides(table, curve)
    one, other = moments.FIRST_SIDE, moments.SECOND_SIDE
    fit(table, one, planes[0])
    fit(table, other, planes[1])
    sides = (area_at(table, one), errors_at(table, one)), (area_at(table, other), errors_at(table, other))
    return sides, current_extent(table, curve.a, curve.b), current_shape(table)


def least_squares(picture, region):
    """The best planes over square pixels, and the errors of the best constants and of those planes."""
    powers = plane_at(np.eye(3), *gauss_points())[..., region].reshape(3, -1).T
    values = np.tile(picture[:, region], 4).T
    planes, errors, *_ = np.linalg.lstsq(powers, values)
    return planes.T, (np.sum((values - values.mean(axis=0)) ** 2) / 4, errors.sum() / 4)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(
    "curve",
    [
        Curve(0.6, 0.8, 3.1, 0.0, 20.0, 14.0),
        Curve(-0.96, 0.28, 5.37, 0.0, 20.0, 14.0),
        Curve(0.0, 1.0, 4.5, 0.0, 20.0, 14.0),
        Curve(1.0, 0.0, 0.5, 0.0, 9.0, 14.0),
        Curve(0.6, 0.8, 0.13, 0.06, 9.0, 8.0),
        Curve(0.0, -1.0, 2.17, -0.01, 20.0, 15.0),
    ],
    ids=["falling", "rising", "level", "upright", "circle", "arc"],
)
def test_both_sides_of_a_curve_get_their_least_squares_planes(rng, inside, curve, channels):
    residual = rng.normal(0, 20, (channels, HEIGHT, WIDTH)).astype(np.float32)
    plane, planes = rng.normal(size=(channels, 3)), np.zeros((2, channels, 3))
    table, part = (
        moments.new_table(channels, HEIGHT, HEIGHT * (WIDTH + 1), HEIGHT * WIDTH),
        inside & (COLUMNS < 3 * ROWS + 9),
    )
    sides, extent, shape = fit_sides(table, spans_of(inside), spans_of(part), residual, plane, curve, planes)
    for (area, errors), found, region in zip(
        sides, planes, (part & (level(curve) >= 0), part & (level(curve) < 0)), strict=True
    ):
        expected_planes, expected_errors = least_squares(residual + plane_at(plane), region)
        assert area == region.sum()
        np.testing.assert_allclose(plane_at(found)[:, region], plane_at(expected_planes)[:, region], atol=0.05)
        assert errors == pytest.approx(expected_errors, rel=1e-3)
    along = (curve.a * COLUMNS + curve.b * ROWS)[part]
    assert extent == pytest.approx((along.min(), along.max()), abs=1)
    (xx, xy), (_, yy) = np.cov(COLUMNS[part], ROWS[part], bias=True) + np.eye(2) / 12
    assert shape == pytest.approx((COLUMNS[part].mean(), ROWS[part].mean(), xx, xy, yy), abs=0.01)
