import numpy as np
import pytest

from gwformat.geometry.curves import Curve
from gwformat.geometry.search.moments import area_at, fit, new_tables, sum_region, sum_sides, tabulate
from gwformat.geometry.spans import spans_of
from gwformat.jit import kernel
from tests.trees import HEIGHT, WIDTH, gauss_points, level, plane_at


@kernel
def fit_sides(tables, spans, residual, plane, curve, planes):
    tabulate(tables, spans, residual, plane)
    sum_region(tables, spans)
    one, other = sum_sides(tables, spans, curve)
    return (area_at(tables, one), fit(tables, one, planes[0])), (area_at(tables, other), fit(tables, other, planes[1]))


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
    sides = fit_sides(new_tables(channels, HEIGHT, WIDTH), spans_of(inside), residual, plane, curve, planes)
    regions = {region.sum(): region for region in (inside & (level(curve) >= 0), inside & (level(curve) < 0))}
    assert {area for area, _ in sides} == set(regions)
    for (area, errors), found in zip(sides, planes, strict=True):
        expected_planes, expected_errors = least_squares(residual + plane_at(plane), regions[area])
        np.testing.assert_allclose(found, expected_planes, atol=1e-7)
        assert errors == pytest.approx(expected_errors)
