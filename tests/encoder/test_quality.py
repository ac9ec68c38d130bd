"""Compression, pinned from both sides: a loss fails, and so does a gain until its figure is raised here."""

from statistics import fmean

import pytest
from skimage import data as photographs

import gwformat
from gwformat.methods import METHODS
from tests.pictures import landscape, psnr

pytestmark = pytest.mark.slow

# In dB. The search's path can differ between processors, and that tells most on a picture of few cuts.
TOLERANCE = {"camera": 0.15, "astronaut": 0.2, "landscape": 0.6}
PICTURES = {
    "camera": lambda: photographs.camera()[::2, ::2],
    "astronaut": lambda: photographs.astronaut()[::2, ::2],
    "landscape": lambda: landscape(160, 224),
}
EXPECTED = [
    # method, picture, bpp, PSNR
    ("gw", "camera", 0.0625, 26.16),
    ("gw", "camera", 0.25, 29.29),
    ("gw", "astronaut", 0.125, 23.11),
    ("gw", "landscape", 0.04, 47.41),
    ("bsp", "camera", 0.0625, 26.31),
    ("bsp", "astronaut", 0.125, 23.23),
    ("bsp", "landscape", 0.04, 50.01),
    ("gpp", "camera", 0.0625, 25.64),
    ("gpp", "landscape", 0.04, 37.76),
    ("bandelet", "camera", 0.5, 31.21),
    ("bandelet", "astronaut", 1, 32.09),
    ("dpcm", "camera", 0.5, 31.27),
    ("dpcm", "landscape", 0.25, 37.22),
]


def results(picture, **options):
    """Each file's size and PSNR, for a picture's four mirror images, which evens out the luck of the search."""
    for each in (PICTURES[picture]()[::down, ::across] for down in (1, -1) for across in (1, -1)):
        data = gwformat.encode(each, **options)
        yield len(data), psnr(gwformat.decode(data), each)


def mean_psnr(method, picture, bpp, **options):
    return fmean(score for _, score in results(picture, method=method, bpp=bpp, residual=False, **options))


@pytest.mark.parametrize(("method", "picture", "bpp", "expected"), EXPECTED)
def test_psnr_at_a_rate(method, picture, bpp, expected):
    assert mean_psnr(method, picture, bpp) == pytest.approx(expected, abs=TOLERANCE[picture])


@pytest.mark.parametrize(
    ("tune", "picture", "size", "expected"),
    [
        (None, "camera", 8123, 35.01),
        (None, "astronaut", 9483, 31.72),
        (None, "landscape", 111, 46.73),
        ("psnr", "camera", 4565, 31.8),
        ("psnr", "astronaut", 10705, 33.77),
        ("psnr", "landscape", 169, 48.7),
    ],
)
def test_quality_75(tune, picture, size, expected):
    sizes, scores = zip(*results(picture, quality=75, tune=tune), strict=True)
    assert fmean(sizes) == pytest.approx(size, rel=0.05)
    assert fmean(scores) == pytest.approx(expected, abs=TOLERANCE[picture])


def test_every_method_is_pinned():
    assert {row[0] for row in EXPECTED} == set(METHODS)
