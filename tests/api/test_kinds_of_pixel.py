"""What a lossy file keeps of wide samples, floats, labels, palettes and alpha."""

import numpy as np
import pytest
from scipy import ndimage

import gwformat
from gwformat.image.layout import DTYPES
from tests.pictures import blots, depth_map, disc, landscape, marble, noise, psnr

pytestmark = pytest.mark.slow

LOSSY = [{"quality": 10}, {"quality": 90}, {"max_bytes": 120}, {"psnr": 30}]
each_lossy_target = pytest.mark.parametrize("target", LOSSY, ids=str)


def round_trip(pixels, **options):
    decoded = gwformat.decode(gwformat.encode(pixels, **options))
    assert (decoded.shape, decoded.dtype) == (pixels.shape, pixels.dtype)
    return decoded


def psnr_by_range(pixels, decoded):
    scale = 255 / (float(pixels.max()) - float(pixels.min()))
    return psnr(pixels.astype(float) * scale, decoded.astype(float) * scale)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("channels", [1, 2, 3, 5])
@pytest.mark.parametrize("dtype", DTYPES[2:], ids=str)
def test_every_type_and_count_of_channels(dtype, channels, order):
    pixels = (landscape(20, 24)[..., np.arange(channels) % 3] // 2).astype(dtype.newbyteorder(order))
    assert psnr(round_trip(pixels, mode="channels", quality=75), pixels) > 33


@pytest.mark.parametrize(
    "pixels",
    [
        marble() * np.uint16(16),
        marble() * 1e-30,
        marble() * np.float32(1e30),
        marble() - 1e9,
        marble() * np.int32(-70000),
    ],
    ids=["12 bits", "tiny", "huge", "offset", "negative"],
)
def test_quality_and_psnr_go_by_the_range_of_the_data(pixels):
    filling = np.rint((marble() - marble().min()) * (255 / np.ptp(marble()))).astype(np.uint8)
    expected = psnr(filling, round_trip(filling, tune="psnr"))
    assert psnr_by_range(pixels, round_trip(pixels, quality=75)) == pytest.approx(expected, abs=1)
    for target in (30, 70):
        assert target <= psnr_by_range(pixels, round_trip(pixels, psnr=target))
    assert psnr_by_range(pixels, round_trip(pixels, psnr=30)) < 30.5


@each_lossy_target
@pytest.mark.parametrize("draw", [depth_map, lambda: landscape(48, 64)], ids=["grey", "colour"])
def test_nan_and_infinities_come_back_in_place(draw, target):
    pixels = draw().astype(np.float32)
    pixels[5:20, 8:30], pixels[30, 40], pixels.flat[-1] = np.nan, np.inf, -np.inf
    decoded, finite = round_trip(pixels, **target), np.isfinite(pixels)
    np.testing.assert_array_equal(decoded[~finite], pixels[~finite])
    assert psnr(decoded[finite], pixels[finite]) > 18


@pytest.mark.parametrize("value", [np.nan, np.inf, 0, -3.5])
def test_a_float_picture_of_one_value(value):
    pixels = np.full((5, 7), value)
    np.testing.assert_array_equal(round_trip(pixels, quality=75), pixels)


DISCRETE = {
    "labels": (np.array([-7, 3, 2**40, 1000])[blots(48, 64) + 2 * (depth_map() > 128)], {"labels": True}),
    "colour labels": (noise(4, 3)[blots(48, 64) + 2 * (depth_map() > 128)], {"labels": True}),
    "booleans": (blots(48, 64), {}),
    "indices": (depth_map() // 20 * 9, {"palette": noise(256, 3)}),
}


@pytest.mark.parametrize(("pixels", "options"), DISCRETE.values(), ids=list(DISCRETE))
def test_discrete_values_are_lossless_unasked_and_never_blended(pixels, options):
    exact = gwformat.encode(pixels, **options)
    np.testing.assert_array_equal(gwformat.decode(exact), pixels)
    assert gwformat.info(exact).labels == options.get("labels", False)
    for target in ({"quality": 0}, {"max_bytes": len(exact) - 25}):
        decoded = round_trip(pixels, **options, **target)
        used, wanted = ({tuple(pixel) for pixel in each.reshape(48 * 64, -1).tolist()} for each in (decoded, pixels))
        assert used <= wanted
        assert np.mean(decoded == pixels) > 0.25


def sticker(alpha):
    return np.dstack([landscape(48, 64), alpha])


SOFT = ((disc()[..., 0] - 30) * (255 / 210)).round().astype(np.uint8)


@each_lossy_target
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_hidden_colour_costs_nothing(target, dtype):
    plain, littered = (sticker(SOFT) * dtype(np.iinfo(dtype).max // 255) for _ in range(2))
    littered[SOFT == 0, :3] = noise(48, 64, 3)[SOFT == 0]
    assert gwformat.encode(plain, mode="RGBA", **target) == gwformat.encode(littered, mode="RGBA", **target)


@pytest.mark.parametrize("options", [{}, {"tile_size": 24}, {"tune": "looks"}])
@pytest.mark.parametrize("hidden", [0, 30100, 65535])
def test_clear_pixels_do_not_widen_the_range_that_a_psnr_goes_by(hidden, options):
    grey = marble() * np.uint16(4) + np.uint16(30000)
    is_shown = ~blots(*grey.shape)
    pixels = np.dstack([np.where(is_shown, grey, np.uint16(hidden)), is_shown * np.uint16(65535)])
    decoded = round_trip(pixels, mode="LA", psnr=40, effort=1, **options)
    error = np.mean(np.square(decoded[..., 0] - grey.astype(float))[is_shown])
    assert 10 * np.log10(float(np.ptp(grey)) ** 2 / error) > 36  # alpha, which is exact, counts in the mean


@pytest.mark.parametrize("options", [{}, {"method": "gw"}, {"method": "bandelet", "tile_size": 24}])
def test_a_bound_holds_for_hidden_colour_far_outside_what_is_shown(options):
    is_shown = ~blots(*marble().shape)
    pixels = np.dstack([marble() + is_shown * np.uint16(30000), is_shown * np.uint16(65535)])
    assert abs(round_trip(pixels, max_error=3, effort=1, **options) - pixels.astype(int)).max() <= 3


@each_lossy_target
def test_clear_and_opaque_areas_stay_so_and_have_no_fringe(target):
    pixels = np.dstack([np.where(SOFT[..., None], (200, 30, 30), (0, 255, 0)).astype(np.uint8), SOFT])
    decoded = round_trip(pixels, **target)
    for level in (0, 255):
        assert np.all(decoded[ndimage.binary_erosion(level == SOFT, iterations=4, border_value=1), 3] == level)
    assert abs(decoded[decoded[..., 3] > 0, :3] - np.array([200, 30, 30])).max() <= 8


@pytest.mark.parametrize("target", [*LOSSY, {"max_bytes": 40}], ids=str)
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_on_off_alpha_stays_on_off(dtype, target):
    opaque = np.iinfo(dtype).max
    pixels = (sticker(255 * ~blots(48, 64)) * (opaque // 255)).astype(dtype)
    alpha = round_trip(pixels, **target)[..., 3]
    assert set(np.unique(alpha)) <= {0, opaque}
    assert "max_bytes" in target or np.array_equal(alpha, pixels[..., 3])


def test_opaque_alpha_costs_a_few_bytes():
    assert (
        len(gwformat.encode(sticker(np.full((48, 64), 255, np.uint8)), quality=75))
        <= len(gwformat.encode(landscape(48, 64), quality=75)) + 8
    )


METADATA = {
    "a": 1,
    "scale": (0.5, 2),
    "raw": b"\0\xff",
    "é <&>": [None, True, {"k": [1.5], 2: "v"}],
    "long": "x" * 9000,
}


def test_metadata_comes_back_as_it_was():
    data = gwformat.encode(marble(), metadata=METADATA)
    assert gwformat.info(data).metadata == METADATA
    assert gwformat.info(data).parts["metadata"] < 150
    assert gwformat.encode(marble(), metadata={}) == gwformat.encode(marble())


def test_a_budget_too_small_for_the_metadata_says_so():
    with pytest.raises(gwformat.GWError, match=r"of which 20\d bytes are metadata"):
        gwformat.encode(marble(), max_bytes=100, metadata={"k": noise(200).tobytes()})
