import sys

import numpy as np
import pytest

import gwformat
from gwformat import comparison
from gwformat.comparison.errors import psnr_of
from tests.pictures import landscape, marble, psnr


def test_each_codec_fills_a_budget_with_a_real_file():
    pixels = marble(128, 128)
    found = comparison.within(pixels, 2500)
    assert list(found) == [".gw", "AVIF", "WebP", "JPEG 2000", "JPEG"]
    assert found[".gw"].size == len(gwformat.encode(pixels, max_bytes=2500))
    for point in found.values():
        assert 2000 < point.size <= 2500
        assert point.psnr == pytest.approx(psnr(point.pixels, pixels))


def test_a_codec_that_cannot_go_so_low_gives_its_smallest_file():
    assert comparison.within(landscape(), 60)["JPEG"].size > 200


def test_curves_rise_and_report_their_progress():
    shares = []
    for points in comparison.curves(marble(96, 96), 1000, shares.append).values():
        assert [point.psnr for point in points] == sorted(point.psnr for point in points)
    assert shares == sorted(shares)
    assert shares[-1] == 1


@pytest.mark.parametrize(
    ("pixels", "expected"),
    [
        (np.array([[1000, 1500, 3000]], np.uint16), [[0, 64, 255]]),
        (np.array([[np.nan, -1, 1]]), [[0, 0, 255]]),
        (np.array([[[9, 9, 9, 0], [9, 8, 7, 255]]], np.uint8), [[[255, 255, 255], [9, 8, 7]]]),
    ],
)
def test_other_pictures_are_brought_to_eight_bits(pixels, expected):
    assert comparison.eight_bits(pixels).tolist() == expected


def test_only_plot_needs_matplotlib_and_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    found = comparison.curves(marble(32, 32), 400)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        comparison.plot(None, found)


def test_each_point_is_handed_over_as_it_is_found():
    arrivals = []
    found = comparison.curves(marble(48, 48), 600, arrived=arrivals.append)
    assert (sum(map(len, arrivals[0].values())), arrivals[-1] is found) == (1, True)
    assert {len(curves) for curves in arrivals} == {1, 2, 3, 4, 5}


@pytest.mark.parametrize(
    ("dtype", "channels", "peers"),
    [
        ("u2", (), ["JPEG 2000", "JPEG-LS", "LERC"]),
        (">i2", (2,), ["JPEG 2000", "LERC"]),
        ("f4", (), ["LERC"]),
        ("u1", (4,), ["JPEG 2000", "JPEG-LS", "LERC"]),
        ("f2", (), []),
    ],
)
def test_deep_samples_are_compared_as_they_are_with_the_peers_that_hold_them(dtype, channels, peers):
    pixels = (
        np.dstack([landscape()] * 2)[..., slice(*channels) if channels else 0] * (0.9 if dtype == "u1" else 41.3) + 1
    ).astype(dtype)
    if dtype == "f4":
        pixels[:3] = np.nan
    found = comparison.within(pixels, 900)
    assert list(found) == [".gw", *peers]
    for point in found.values():
        peak = 255 if dtype == "u1" else np.nanmax(pixels) - np.nanmin(pixels)
        error = np.nanmean((point.pixels - pixels.astype(float)) ** 2)
        assert point.size <= 900
        assert 15 < point.psnr == pytest.approx(10 * np.log10(float(peak) ** 2 / error), abs=0.01)


@pytest.mark.parametrize(("dtype", "mode"), [("u2", "RGBA"), ("u1", "LA"), ("u1", "CMYK")])
def test_psnr_is_the_one_that_the_encoder_aims_at(dtype, mode):
    pixels = np.dstack([landscape()[..., : len(mode) - 1], np.full((40, 56), np.iinfo(dtype).max)]).astype(dtype)
    pixels[:12, :, -1] = 0
    data = gwformat.encode(pixels, psnr=30, mode=mode)
    assert 30 <= psnr_of(pixels, gwformat.decode(data), None, mode) < 33


def test_nodata_costs_a_peer_no_more_than_nan():
    holed = marble() / np.float32(7) + 1000
    holed[:4] = np.nan
    marked = comparison.within(np.nan_to_num(holed, nan=-3.4e38), 900, nodata=-3.4e38, effort=0)
    assert marked["LERC"][:2] == comparison.within(holed, 900, effort=0)["LERC"][:2]


def test_one_channel_has_the_peers_of_grey():
    plain, with_axis = (comparison.within(each, 600, effort=0) for each in (marble(), marble()[..., None]))
    assert [each.psnr for each in plain.values()][1:] == [each.psnr for each in with_axis.values()][1:]
