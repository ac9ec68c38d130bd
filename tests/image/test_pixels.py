import numpy as np
import pytest

from gwformat.image.pixels import squared_error, to_levels, to_pixels, to_planes
from tests.pictures import noise

pytestmark = pytest.mark.parametrize("channels", [1, 3])


def test_pixels_come_back_from_padded_planes(channels):
    pixels = noise(90, 110, channels)
    planes = np.pad(to_planes(pixels), [(0, 0), (0, 6), (0, 2)])
    np.testing.assert_array_equal(to_pixels(planes, 90, 110), pixels)


def test_an_error_in_the_planes_is_the_same_error_in_the_pixels(channels):
    one, other = noise(2, 9, 11, channels)
    expected = np.sum((one.astype(int) - other) ** 2)
    assert squared_error(one, other) == expected
    assert np.sum((to_planes(one) - to_planes(other)) ** 2) == pytest.approx(expected, rel=1e-5)


def test_pixels_are_the_nearest_to_the_clipped_colours(rng, channels):
    planes = rng.normal(0, 150, (channels, 20, 30)).astype(np.float32)
    colours = to_levels(planes, True)
    assert (colours.min(), colours.max()) == (0, 255)
    assert abs(to_pixels(planes, 20, 30) - colours).max() < 0.501


def test_values_from_a_damaged_file_are_clipped(channels):
    planes = np.zeros((channels, 1, 5), np.float32)
    planes[0] = np.nan, -np.inf, -1e30, 1e30, np.inf
    assert to_pixels(planes, 1, 5)[0].T.tolist() == [[0, 0, 0, 255, 255]] * channels
