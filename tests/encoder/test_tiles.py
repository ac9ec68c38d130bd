import re

import numpy as np
import pytest

import gwformat
from gwformat import GWError
from gwformat.encoder.decision import structure
from tests.files import Watched
from tests.pictures import blots, depth_map, landscape, marble, psnr

pytestmark = pytest.mark.slow

PICTURE = landscape(100, 130)
TILED = {"tile_size": 32}


@pytest.fixture(scope="module", params=[{"quality": 40}, {"lossless": True}], ids=str)
def data(request):
    return gwformat.encode(PICTURE, **TILED, **request.param)


def test_a_small_picture_has_no_tiles():
    assert gwformat.info(gwformat.encode(PICTURE)).tile_size is None


def test_tiles_make_up_the_picture(data):
    found = gwformat.info(data)
    assert (found.shape, found.tile_size, sum(found.parts.values())) == (PICTURE.shape, (32, 32), len(data))
    assert psnr(gwformat.decode(data), PICTURE) > 30
    np.testing.assert_array_equal(gwformat.decode(data, threads=1), gwformat.decode(data, threads=3))


@pytest.mark.parametrize("tile_size", [0, 32])
def test_a_region_is_exactly_that_crop(rng, tile_size):
    data = gwformat.encode(PICTURE, tile_size=tile_size, quality=30)
    whole = gwformat.decode(data)
    for _ in range(80):
        (left, right), (top, bottom) = (sorted(rng.choice(side + 1, 2, replace=False)) for side in (130, 100))
        crop = gwformat.decode(data, region=(left, top, right, bottom))
        np.testing.assert_array_equal(crop, whole[top:bottom, left:right])


@pytest.mark.parametrize(
    "region", [(0, 0, 131, 5), (4, 4, 4, 9), (-1, 0, 5, 5), (0, 0, 5), (0, 0, 2.5, 3), "all"], ids=str
)
def test_a_wrong_region_is_refused_by_name(data, region):
    with pytest.raises((TypeError, ValueError), match="region"):
        gwformat.decode(data, region=region)


def test_a_region_reads_only_its_tiles_and_is_all_that_the_pixel_limit_counts():
    file = Watched(gwformat.encode(marble(160, 160), lossless=True, **TILED))
    gwformat.decode(file, region=(70, 70, 80, 80), limits=gwformat.Limits(pixels=100))
    assert file.bytes_read < len(file.getvalue()) / 12


def test_the_partition_covers_every_tile():
    data = gwformat.encode(PICTURE, residual=False, **TILED)
    found, crop = gwformat.partition(data), gwformat.partition(data, region=(40, 40, 50, 55))
    values = np.array([region.value for region in found.regions])
    assert [region.label for region in found.regions] == list(range(1, len(values) + 1))
    assert psnr(values[found.labels - 1], PICTURE) > 24
    centres = np.array([region.centre for region in found.regions])[found.labels - 1]
    np.testing.assert_allclose(np.array([r.centre for r in crop.regions])[crop.labels - 1] + 40, centres[40:55, 40:50])


@pytest.mark.parametrize("budget", [700, 2500])
def test_a_budget_is_filled(budget):
    index = 20  # one byte for each of the 20 tiles, held back in case one is so long that the index needs two
    assert 0.98 * budget - index <= len(gwformat.encode(marble(100, 130), max_bytes=budget, **TILED)) <= budget


def test_a_budget_serves_unlike_tiles_as_well_as_one_quality_does():
    drawn, grainy = landscape(192, 192)[..., 1], marble(96, 192)
    pixels = np.vstack([drawn, grainy])
    by_quality = gwformat.encode(pixels, quality=60, tile_size=96)
    by_budget = gwformat.encode(pixels, max_bytes=len(by_quality), tile_size=96)
    assert psnr(gwformat.decode(by_budget), pixels) > psnr(gwformat.decode(by_quality), pixels) - 0.4


def test_too_small_a_budget_names_the_least():
    with pytest.raises(GWError) as refusal:
        gwformat.encode(PICTURE, max_bytes=50, **TILED)
    least = int(re.search(r"max_bytes=(\d+)", str(refusal.value))[1])
    assert len(gwformat.encode(PICTURE, max_bytes=least, **TILED)) <= least


@pytest.mark.parametrize("target", [28, 40, 70])
def test_a_psnr_is_never_missed(target):
    pixels = marble(70, 90)
    assert psnr(gwformat.decode(gwformat.encode(pixels, psnr=target, **TILED)), pixels) >= target


def test_seams_blend_nothing_that_must_stay_as_it_is():
    holes = blots(70, 90)
    depths = np.where(holes, 128, np.where(marble(70, 90) > 125, 127, 129)).astype(np.uint8)
    np.testing.assert_array_equal(
        gwformat.decode(gwformat.encode(depths, nodata=128, quality=97, **TILED)) == 128, holes
    )
    floats = np.where(holes, np.nan, depth_map(70, 90))
    np.testing.assert_array_equal(np.isnan(gwformat.decode(gwformat.encode(floats, quality=75, **TILED))), holes)
    sticker = np.dstack([landscape(70, 90), 255 * holes]).astype(np.uint8)
    assert set(np.unique(gwformat.decode(gwformat.encode(sticker, max_bytes=420, **TILED))[..., 3])) == {0, 255}
    error = gwformat.decode(gwformat.encode(PICTURE, max_error=4, **TILED)).astype(int) - PICTURE
    assert abs(error).max() <= 4


class Lazy:
    """Sliced like an array, as zarr's and dask's are."""

    def __init__(self, pixels):
        self.shape, self.dtype, self._pixels, self.largest = pixels.shape, pixels.dtype, pixels, 0

    def __getitem__(self, index):
        self.largest = max(self.largest, self._pixels[index].size)
        return self._pixels[index]


def test_a_lazy_array_goes_to_a_file_piece_by_piece(tmp_path):
    lazy = Lazy(PICTURE * np.uint16(7))
    gwformat.save(tmp_path / "a.gw", lazy, quality=75, **TILED)
    assert lazy.largest < 40 * 40 * 3
    assert (tmp_path / "a.gw").read_bytes() == gwformat.encode(PICTURE * np.uint16(7), quality=75, **TILED)
    assert gwformat.decode(tmp_path / "a.gw").shape == gwformat.info(str(tmp_path / "a.gw")).shape


def test_a_failed_save_leaves_what_was_there(tmp_path):
    (tmp_path / "a.gw").write_bytes(b"old")
    with pytest.raises(GWError):
        gwformat.save(tmp_path / "a.gw", PICTURE, max_bytes=1)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize(("small", "overviews", "most"), [(9, (8, 16), 1 / 4), (8, (8, 16, 32), 0.3)])
def test_a_very_large_picture_has_overviews(monkeypatch, small, overviews, most):
    """These overviews are tiny, so their share is mostly headers, and a third brings one more."""
    monkeypatch.setattr(structure, "_LEAST_WITH_OVERVIEWS", 10000)
    monkeypatch.setattr(structure, "_SMALL_OVERVIEW", small)
    found = gwformat.info(gwformat.encode(PICTURE, **TILED))
    assert found.overviews == overviews
    assert 0 < found.parts["overviews"] < most * found.file_size
