import re

import numpy as np
import pytest

import gwformat
from gwformat import GWError
from gwformat.layers.mask.search import ExactMask
from gwformat.layers.mask.syntax import read_mask
from tests.files import with_layers
from tests.pictures import blots, corruptions, depth_map, landscape, noise, psnr

pytestmark = pytest.mark.slow

SHAPES = [(1, 1), (1, 40), (40, 1), (37, 53)]


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("density", [0, 0.01, 0.5, 0.99, 1])
def test_any_bitmap_comes_back(rng, shape, density):
    holes = rng.random(shape) < density
    np.testing.assert_array_equal(read_mask(ExactMask(holes).improve(1).payload, *shape), holes)


def test_a_mask_costs_little_over_a_bit_for_each_pixel_side_of_its_outline():
    holes = blots(200, 300)
    outline = np.count_nonzero(np.diff(holes, axis=0)) + np.count_nonzero(np.diff(holes, axis=1))
    assert 8 * len(ExactMask(holes).improve(1).payload) < 1.4 * outline
    assert len(ExactMask(np.zeros((1000, 1000), bool)).improve(1).payload) <= 4


@pytest.mark.parametrize("nodata", [0, 128, 255])
@pytest.mark.parametrize("draw", [landscape, depth_map])
@pytest.mark.parametrize("target", [{"quality": 0}, {"quality": 90}, {"max_bytes": 250}], ids=str)
def test_exactly_the_holes_come_back_as_nodata(method, draw, nodata, target):
    pixels = draw(48, 64).copy()
    pixels[:, :8] = nodata + (1 if nodata < 255 else -1)
    pixels[blots(48, 64)] = nodata
    data = gwformat.encode(pixels, method=method, nodata=nodata, **target)
    holes = (np.atleast_3d(pixels) == nodata).all(axis=2)
    np.testing.assert_array_equal((np.atleast_3d(gwformat.decode(data)) == nodata).all(axis=2), holes)
    np.testing.assert_array_equal(gwformat.partition(data).holes, holes)
    assert gwformat.info(data).nodata == nodata


@pytest.mark.parametrize("filler", [0, 7], ids=["all holes", "no holes"])
def test_nodata_with_nothing_or_everything_under_it(method, filler):
    pixels = np.full((9, 11), filler, np.uint8)
    data = gwformat.encode(pixels, method=method, nodata=0, psnr=60)
    np.testing.assert_array_equal(gwformat.decode(data), pixels)
    assert gwformat.info(data).nodata == 0


def test_psnr_counts_only_the_valid_pixels(method):
    pixels = noise(30, 30, 3) | 1
    pixels[:, 8:] = 0
    assert psnr(gwformat.decode(gwformat.encode(pixels, method=method, nodata=0, psnr=25))[:, :8], pixels[:, :8]) >= 25


def test_a_budget_too_small_for_the_exact_mask_says_so():
    pixels = np.where(blots(48, 64), 0, 200).astype(np.uint8)
    with pytest.raises(GWError, match="are the exact mask") as refusal:
        gwformat.encode(pixels, nodata=0, max_bytes=20)
    least = int(re.search(r"max_bytes=(\d+)", str(refusal.value))[1])
    assert len(gwformat.encode(pixels, nodata=0, max_bytes=least)) == least


@pytest.mark.parametrize("nodata", [-1, 256, 0.5, "0", True])
def test_a_nodata_that_the_pixels_cannot_hold_is_refused(nodata):
    with pytest.raises((TypeError, ValueError), match="nodata"):
        gwformat.encode(depth_map(), nodata=nodata)


def test_the_encoder_finds_holes_by_itself_and_promises_nothing_about_them():
    pixels = np.where(blots(96, 128), 0, depth_map(96, 128)).astype(np.uint8)
    data = gwformat.encode(pixels, psnr=40)
    assert "mask" in gwformat.info(data).parts
    assert gwformat.info(data).nodata is None
    assert psnr(gwformat.decode(data), pixels) >= 40


def test_a_found_mask_gives_way_to_a_small_budget():
    pixels = np.where(blots(96, 128), 0, depth_map(96, 128)).astype(np.uint8)
    exact = gwformat.info(gwformat.encode(pixels, nodata=0, quality=75)).parts["nodata"]
    assert len(gwformat.encode(pixels, max_bytes=exact // 2)) <= exact // 2


def test_damaged_masks_and_edges_give_a_picture_or_the_error(rng):
    data = gwformat.encode(np.where(blots(96, 128), 0, depth_map(96, 128)).astype(np.uint8), quality=85)
    assert set(gwformat.info(data).parts) >= {"mask", "edges"}
    refused = 0
    for damaged in corruptions(data, 400, rng):
        try:
            assert gwformat.decode(damaged).shape == gwformat.info(damaged).shape
        except GWError:
            refused += 1
    assert refused > 200


def test_a_mask_without_a_value_is_refused():
    with pytest.raises(GWError, match="no value"):
        gwformat.info(
            with_layers(gwformat.encode(landscape(), quality=75), lambda layers: [("nodata", b"\0"), *layers])
        )
