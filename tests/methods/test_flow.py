"""What the two wavelet methods have in common: a flow that gains, can be turned off, and can be seen."""

import numpy as np
import pytest

import gwformat
from tests.pictures import marble, psnr, stripes

SLOPE = 0.375


def slanted_edge():
    y, x = np.mgrid[:192, :192]
    return np.rint(128 + 180 * np.clip(x - 60 - SLOPE * y, -0.5, 0.5)).astype(np.uint8)


ORIENTED = pytest.mark.parametrize(
    ("name", "pixels", "budget"), [("bandelet", stripes(SLOPE), 500), ("dpcm", slanted_edge(), 150)], ids=["b", "d"]
)


def gain(pixels, **options):
    flowing, plain = (gwformat.decode(gwformat.encode(pixels, flow=flow, **options)) for flow in (True, False))
    return psnr(flowing, pixels) - psnr(plain, pixels)


@ORIENTED
def test_flow_gains_on_what_it_is_for(name, pixels, budget):
    assert gain(pixels, method=name, max_bytes=budget) > 2.5


@pytest.mark.parametrize("name", ["bandelet", "dpcm"])
def test_flow_costs_next_to_nothing_elsewhere(name):
    assert gain(marble(96, 96), method=name, bpp=1) > -0.05


@ORIENTED
@pytest.mark.parametrize("is_turned", [False, True])
def test_the_partition_shows_the_direction(name, pixels, budget, is_turned):
    found = gwformat.partition(gwformat.encode(pixels.T if is_turned else pixels, method=name, max_bytes=budget))
    moves = np.concatenate([np.diff(path, axis=0) for square in found.squares for path in square.paths])
    ahead, aside = moves.T[::-1] if is_turned else moves.T
    assert np.median(np.arctan2(aside, ahead)) == pytest.approx(np.arctan(SLOPE), abs=0.13)
    assert np.bincount(found.labels.ravel())[1:].tolist() == [region.area for region in found.regions]


@ORIENTED
def test_without_flow_no_square_has_a_direction(name, pixels, budget):
    squares = gwformat.partition(gwformat.encode(pixels, method=name, max_bytes=budget, flow=False)).squares
    assert squares
    assert not any(square.paths for square in squares)
