import numpy as np
import pytest
from scipy import ndimage
from skimage import data as photographs

from gwformat.coding.canvas import Canvas
from gwformat.image.pixels import to_pixels, to_planes
from gwformat.layers.perceptual.cones import from_luma_and_chroma, to_luma_and_chroma
from gwformat.layers.perceptual.levels import MOST_SIZE, level_tables, symbol_of
from gwformat.layers.perceptual.masking import maskings_of
from gwformat.layers.perceptual.search import PerceptualWriter
from gwformat.layers.perceptual.syntax import read_perceptual
from gwformat.runtime.simd import WIDE
from tests.pictures import noise


@pytest.mark.parametrize("shape", [(1, 1, 3), (1, 9, 1), (17, 1, 3), (37, 50, 1), (64, 43, 3)], ids=str)
@pytest.mark.parametrize("lmbda", [1e-3, 40, 1e13])
def test_a_reader_draws_what_the_writer_meant(shape, lmbda):
    pixels = photographs.astronaut()[100 : 100 + shape[0], 200 : 200 + shape[1], : shape[2]]
    payload, planes = PerceptualWriter(to_planes(pixels), None, 2).write(lmbda)
    np.testing.assert_array_equal(read_perceptual(payload, Canvas(*shape)), planes)
    if lmbda < 1:
        np.testing.assert_allclose(to_pixels(planes, *shape[:2]).astype(int), pixels, atol=1)


def test_the_greatest_coefficient_has_a_symbol_at_the_finest_step():
    black = np.zeros((700, 700, 1), np.uint8)
    payload, _ = PerceptualWriter(to_planes(black), None, 1).write(1e-9)
    np.testing.assert_array_equal(to_pixels(read_perceptual(payload, Canvas(700, 700, 1)), 700, 700), black)
    assert (symbol_of(MOST_SIZE), symbol_of(MOST_SIZE + 1)) == (WIDE - 1, WIDE)
    assert np.diff(level_tables()[0].starts).min() > 0


def test_maskings_follow_the_contrast_and_brightness_of_the_lows():
    values = 4 * to_planes(noise(12, 15, 3) // 3)
    lows = values[:, :7, :9].astype(float) / 4
    beside = np.pad(lows, ((0, 0), (1, 1), (1, 1)), "edge")
    squares = sum((np.roll(beside, step, axis) - beside)[:, 1:-1, 1:-1] ** 2 for step in (1, -1) for axis in (1, 2))
    contrasts = np.array([squares[0], np.tensordot([0.25, 2, 1], squares, 1)])
    hiding = 1 + ndimage.correlate(contrasts, np.outer([1, 2, 1], [1, 2, 1])[None] / 2048, mode="nearest")
    expected = (hiding ** np.array([2, 1])[:, None, None] * (np.maximum(lows[0] / 128, -1) + 1.25)) ** 0.125
    np.testing.assert_allclose(maskings_of(values, (7, 9), 1), expected, rtol=1e-5)


def test_every_colour_comes_back_from_luma_and_chroma_and_grey_has_no_chroma():
    corners = np.uint8(255 * np.indices((2, 2, 2)).reshape(3, -1).T)
    pixels = np.vstack([noise(199, 200, 3), np.resize(corners, (1, 200, 3))])
    np.testing.assert_array_equal(
        to_pixels(from_luma_and_chroma(to_luma_and_chroma(to_planes(pixels))), 200, 200), pixels
    )
    grey = np.arange(256, dtype=np.uint8)[None, :, None].repeat(3, axis=2)
    np.testing.assert_allclose(
        to_luma_and_chroma(to_planes(grey))[:, 0], np.outer([1, 0, 0], np.arange(-128, 128)), atol=0.01
    )


def test_in_a_strong_red_the_luma_follows_the_red_and_hardly_the_green():
    luma = to_luma_and_chroma(to_planes(np.uint8([[[220, 10, 10], [230, 10, 10], [220, 20, 10]]])))[0, 0]
    assert luma[1] - luma[0] > 2.5 * (luma[2] - luma[0]) > 0


def test_faint_grain_is_kept_better_than_the_same_grain_over_strong_stripes(rng):
    stripes = 70 * np.sin(np.arange(128) / 1.7) * (np.arange(128) >= 64)
    pixels = np.uint8(128 + stripes + rng.normal(0, 6, (128, 128)))[..., None]
    errors = np.square(PerceptualWriter(planes := to_planes(pixels), None, 2).write(15).picture - planes)[0]
    assert errors[:, :56].mean() < 0.5 * errors[:, 72:].mean()
