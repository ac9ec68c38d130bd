import numpy as np

from gwformat.coding.geometry.curves import Curve
from gwformat.coding.geometry.spans import SPAN, extent, moments_of, spans_of, spans_of_rectangle, split
from gwformat.runtime.compiler import scratch_kernel
from tests.trees import EVERYWHERE, HEIGHT, WIDTH, level, mask_of


@scratch_kernel
def measure(spans, normal_x, normal_y):
    return moments_of(spans), extent(spans, normal_x, normal_y)


@scratch_kernel
def compiled_split(spans, curve, sides):
    return split(spans, curve, sides[0], sides[1])


def test_spans_cover_their_mask(inside):
    np.testing.assert_array_equal(mask_of(spans_of(inside)), inside)


def test_a_rectangle_has_one_span_a_row():
    np.testing.assert_array_equal(spans_of_rectangle(HEIGHT, WIDTH), spans_of(EVERYWHERE))


def test_moments_and_extent_are_sums_and_extremes_over_pixels(rng):
    for density in (0.01, 0.3, 0.9, 1):
        mask = rng.random((HEIGHT, WIDTH)) < density
        normal_x, normal_y = rng.integers(-1000, 1000, 2)
        moments, reach = measure(spans_of(mask), normal_x, normal_y)
        y, x = np.nonzero(mask)
        u, v = x - moments.x, y - moments.y
        assert max(abs(u.mean()), abs(v.mean())) <= 0.5
        assert (moments.area, *moments[3:]) == (len(x), u.sum(), v.sum(), u @ u, u @ v, v @ v)
        assert reach == (min(normal_x * x + normal_y * y), max(normal_x * x + normal_y * y))


def test_moments_do_not_overflow_in_the_largest_pictures():
    for height, width in ((2048, 65536), (65536, 2048)):
        moments, _ = measure(spans_of_rectangle(height, width), 1, 1)
        assert moments.uu == height * sum((x - moments.x) ** 2 for x in range(width))
        assert moments.vv == width * sum((y - moments.y) ** 2 for y in range(height))


def test_split_deals_each_pixel_by_the_sign_of_the_curve(rng, inside):
    spans = spans_of(inside)
    sides = np.zeros((2, len(spans) + 2 * HEIGHT), SPAN)
    for _ in range(300):
        # Coarse binary fractions are exact, and often put a pixel right on the curve.
        a, b, c, k = rng.integers(-8, 9, 4) * (1 / 8, 1 / 8, 1, rng.integers(2) / 64)
        curve = Curve(a, b, c, k, float(rng.integers(WIDTH)), float(rng.integers(HEIGHT)))
        firsts, seconds = compiled_split(spans, curve, sides)
        np.testing.assert_array_equal(sides[0, :firsts], spans_of(inside & (level(curve) >= 0)))
        np.testing.assert_array_equal(sides[1, :seconds], spans_of(inside & (level(curve) < 0)))
        assert firsts + seconds <= len(spans) + 2 * HEIGHT
