import re

import numpy as np
import pytest

import gwformat
from gwformat import GWError
from tests.pictures import edge, landscape, marble, noise, psnr

pytestmark = pytest.mark.slow

PICTURES = {"landscape": landscape(), "marble": marble(), "noise": noise(20, 24, 3)}
each_picture = pytest.mark.parametrize("pixels", PICTURES.values(), ids=list(PICTURES))


@each_picture
@pytest.mark.parametrize("budget", [30, 47, 130, 131, 132, 500])
def test_a_budget_is_filled_and_never_exceeded(method, pixels, budget):
    size = len(gwformat.encode(pixels, method=method, max_bytes=budget))
    assert budget - max(0.02 * budget, 4) <= size <= budget


@each_picture
def test_a_budget_of_a_cut_or_two_is_never_exceeded(method, pixels):
    """These may stay unfilled: what fits in the last bytes can raise the error."""
    assert all(len(gwformat.encode(pixels, method=method, max_bytes=budget)) <= budget for budget in (9, 21))


@pytest.mark.parametrize("budget", [1024, 1027, 1031])
def test_budgets_around_the_size_at_which_checksums_begin(method, budget):
    data = gwformat.encode(PICTURES["noise"], method=method, max_bytes=budget)
    assert 0.98 * budget <= len(data) <= budget
    assert gwformat.decode(data).shape == PICTURES["noise"].shape


@pytest.mark.parametrize("pixels", [landscape(), marble()], ids=["landscape", "marble"])
def test_more_bytes_lower_the_error(method, pixels):
    files = [gwformat.encode(pixels, method=method, max_bytes=budget) for budget in (20, 40, 80, 160, 320)]
    assert np.all(np.diff([psnr(gwformat.decode(data), pixels) for data in files]) > 0)


def test_bpp_counts_pixels_not_samples_and_the_whole_file(method):
    pixels = landscape(40, 20)
    # 0.58 * 800 / 8 falls just short of 58 in floating point.
    assert gwformat.encode(pixels, method=method, bpp=0.58) == gwformat.encode(pixels, method=method, max_bytes=58)


@pytest.mark.parametrize("target", [{"max_bytes": 10**9}, {"bpp": 1e300}], ids=str)
@pytest.mark.parametrize(("pixels", "most"), [(np.full((30, 30), 77, np.uint8), 24 + 7), (noise(5, 6, 3), 600)])
def test_a_budget_is_never_filled_with_padding(method, pixels, most, target):
    data = gwformat.encode(pixels, method=method, **target)
    np.testing.assert_array_equal(gwformat.decode(data), pixels)
    assert len(data) <= most


@each_picture
@pytest.mark.parametrize("target", [0, 15, 22.5, 30, 38])
def test_a_psnr_is_never_missed(method, pixels, target):
    assert psnr(gwformat.decode(gwformat.encode(pixels, method=method, psnr=target)), pixels) >= target


@pytest.mark.parametrize("target", [25, 30, 35])
def test_a_psnr_is_not_overpaid(method, target):
    assert psnr(gwformat.decode(gwformat.encode(marble(), method=method, psnr=target)), marble()) < target + 0.5


@pytest.mark.parametrize("pixels", [noise(9, 10, 3), landscape(16, 20)], ids=["noise", "landscape"])
def test_a_psnr_past_all_loss_gives_the_exact_picture(method, pixels):
    np.testing.assert_array_equal(gwformat.decode(gwformat.encode(pixels, method=method, psnr=200)), pixels)


def test_without_a_residual_too_high_a_psnr_names_the_most_that_can_be():
    pixels, options = marble(12, 12) ** 1.1, {"method": "bsp", "residual": False, "effort": 0}
    with pytest.raises(GWError, match="out of reach") as refusal:
        gwformat.encode(pixels, psnr=150, **options)
    most, scale = float(re.search(r"the most is psnr=([\d.]+)", str(refusal.value))[1]), 255 / np.ptp(pixels)
    assert psnr(scale * gwformat.decode(gwformat.encode(pixels, psnr=most, **options)), scale * pixels) >= most > 40


@pytest.mark.parametrize("pixels", [edge(), marble(), noise(1, 1, 3)], ids=["edge", "marble", "pixel"])
@pytest.mark.parametrize("target", [{"max_bytes": 0}, {"max_bytes": 4}, {"bpp": 0.001}], ids=str)
def test_too_small_a_budget_names_the_least_that_works(method, pixels, target):
    with pytest.raises(GWError, match="0 bytes are metadata") as refusal:
        gwformat.encode(pixels, method=method, **target)
    least, bpp = re.search(r"the least is max_bytes=(\d+) \(bpp=([\d.]+)\)", str(refusal.value)).groups()
    assert len(gwformat.encode(pixels, method=method, max_bytes=int(least))) == int(least)
    assert len(gwformat.encode(pixels, method=method, bpp=float(bpp))) == int(least)
    with pytest.raises(GWError, match=f"max_bytes={least}"):
        gwformat.encode(pixels, method=method, max_bytes=int(least) - 1)
