"""`tune`, and what a `quality` means to the eye."""

import io

import imageio.v3 as iio
import numpy as np
import pytest
from PIL import Image
from skimage import data as photographs
from ssimulacra2 import compute_ssimulacra2

import gwformat
from gwformat.encoder.coders.fewer_colours import ColourReducer
from gwformat.encoder.eye import Eye, error_for, score_of
from tests.pictures import blots, landscape, marble, noise, page, psnr, screenshot, with_inset

FACE = photographs.astronaut()[30:222, 130:322]
PHOTOGRAPHS = {  # the score is not to be trusted on smaller ones, which lack its coarsest scale
    "face": lambda: photographs.astronaut()[:256, 100:356],
    "fur": lambda: photographs.chelsea()[20:276, 120:376],
    "red table": lambda: photographs.coffee()[140:396, 330:586],
    "grass": lambda: photographs.camera()[256:, 250:506],
}


def saved(pixels, kind, **options):
    Image.fromarray(pixels).save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def score(pixels, decoded):
    return compute_ssimulacra2(*(io.BytesIO(saved(each, "BMP")) for each in (pixels, decoded)))


def layers_of(pixels, **options):
    return list(gwformat.info(gwformat.encode(pixels, lossless=False, **options)).parts)[1:]


@pytest.mark.slow
@pytest.mark.parametrize(("quality", "expected"), [(50, 63), (75, 76.5), (90, 85)])
@pytest.mark.parametrize("name", PHOTOGRAPHS)
def test_a_quality_looks_alike_on_every_photograph(name, quality, expected):
    pixels = PHOTOGRAPHS[name]()
    assert score(pixels, gwformat.decode(gwformat.encode(pixels, quality=quality))) == pytest.approx(expected, abs=6)


@pytest.mark.slow
@pytest.mark.parametrize("name", PHOTOGRAPHS)
def test_at_one_size_each_tuning_wins_by_its_own_measure_and_looks_beat_jpeg(name):
    pixels = PHOTOGRAPHS[name]()
    jpeg = saved(pixels, "JPEG", quality=50)
    looks, plain = (
        gwformat.decode(gwformat.encode(pixels, max_bytes=len(jpeg), tune=tune)) for tune in ("looks", "psnr")
    )
    assert score(pixels, looks) > score(pixels, plain) + 1
    assert score(pixels, looks) > score(pixels, np.asarray(Image.open(io.BytesIO(jpeg)))) + 4
    assert psnr(plain, pixels) > psnr(looks, pixels) + 0.5


@pytest.mark.parametrize(
    ("pixels", "options", "tune"),
    [
        (FACE[:64, :64], {"lossless": False}, "looks"),
        (FACE[:64, :64, 1], {"quality": 60}, "looks"),
        (np.dstack([FACE[:44, :52], marble()]), {"quality": 60}, "looks"),
        (FACE[:64, :64], {"max_bytes": 900}, "psnr"),
        (FACE[:64, :64], {"psnr": 36}, "psnr"),
        (FACE[:64, :64], {"nodata": 0, "quality": 75}, "psnr"),
        (FACE[:64, :64] * np.uint16(9), {"quality": 75}, "psnr"),
        (FACE[:64, :64, 1] / 255, {"quality": 75}, "psnr"),
    ],
    ids=["colour", "grey", "alpha", "size", "psnr", "nodata", "uint16", "float"],
)
def test_the_default_tuning(pixels, options, tune):
    files = {each: gwformat.encode(pixels, tune=each, effort=1, **options) for each in (None, "looks", "psnr")}
    assert files[None] == files[tune]
    assert files["looks"] != files["psnr"]


@pytest.mark.parametrize(
    "options", [{"labels": True}, {"mode": "YCbCr"}, {"residual": False}, {"max_error": 3}, {"lossless": True}], ids=str
)
def test_where_the_eye_is_no_judge_the_tuning_changes_nothing(options):
    looks, plain = (gwformat.encode(landscape(24, 24), tune=tune, effort=1, **options) for tune in ("looks", "psnr"))
    assert looks == plain


def test_an_unknown_tuning_is_refused():
    with pytest.raises(ValueError, match=r"tune.*looks.*ssim"):
        gwformat.encode(FACE, tune="ssim")


def test_the_hosts_pass_the_tuning_on():
    pixels = FACE[:48, :48]
    expected = gwformat.encode(pixels, tune="psnr")
    assert saved(pixels, "GW", tune="psnr") == expected != saved(pixels, "GW")
    assert iio.imwrite("<bytes>", pixels, extension=".gw", tune="psnr") == expected


@pytest.mark.parametrize("target", [{"max_bytes": 3000}, {"psnr": 34}], ids=str)
@pytest.mark.parametrize("tile_size", [0, 96])
def test_a_limit_holds_for_looks_too(target, tile_size):
    data = gwformat.encode(FACE, tune="looks", tile_size=tile_size, effort=0, **target)
    assert "perceptual" in gwformat.info(data).parts
    assert 2900 < len(data) <= 3000 if "max_bytes" in target else 34 <= psnr(gwformat.decode(data), FACE) < 34.5


@pytest.mark.parametrize(("pixels", "layer"), [(FACE, "perceptual"), (screenshot(), "screen")], ids=["photo", "screen"])
def test_a_file_for_looks_reads_like_any_other(pixels, layer):
    data = gwformat.encode(pixels, quality=75)
    parts, decoded = gwformat.info(data).parts, gwformat.decode(data)
    assert layer in parts
    assert 28 < psnr(decoded, pixels) < 50
    assert gwformat.bit_map(data).sum() == pytest.approx(8 * (len(data) - parts["header"] - parts.get("preview", 0)))
    third = Image.fromarray(decoded).reduce(3)
    assert psnr(gwformat.decode(data, size=third.size), np.asarray(third)) > 27


def test_a_grey_frame_stays_grey_beside_a_pink_line():
    pixels = np.full((120, 200, 3), 255, np.uint8)
    pixels[:, 100:] = page(120, 100)
    pixels[10:110:4, 10:40], pixels[20:100, 60] = (244, 200, 201), 214
    decoded = ColourReducer(pixels).reduced(8)
    np.testing.assert_array_equal(np.ptp(decoded[20:100, 60], axis=1), 0)


@pytest.mark.parametrize("blemish", [(-18, -6, 0), (-9, -9, -9)], ids=["tint", "step"])
def test_the_eye_sees_one_blemish_in_a_drawing(blemish):
    pixels = np.full((128, 128, 3), 240, np.uint8)
    pixels[64:] = landscape(64, 128)
    spoilt = pixels.astype(int)
    spoilt[18:26, 18:26] += blemish
    assert Eye(pixels).error(spoilt) < error_for(76.5) < Eye(pixels).error(spoilt, by_worst_place=True)


@pytest.mark.parametrize("tile_size", [0, 200])
def test_a_photograph_in_a_screenshot_is_coded_apart(tile_size):
    inset = photographs.coffee()[::3, ::4][:130]
    pixels = with_inset(page(200, 380), np.pad(inset, ((4, 4), (4, 4), (0, 0))), 33, 17)
    data = gwformat.encode(pixels, tile_size=tile_size, metadata={"page": 3}, quality=75)
    info, decoded = gwformat.info(data), gwformat.decode(data)
    assert ({"screen", "perceptual"} <= info.parts.keys(), info.metadata) == (True, {"page": 3})
    assert len(data) < len(gwformat.encode(inset)) + 1.3 * len(gwformat.encode(page(200, 380), tile_size=tile_size))
    assert 28 < psnr(decoded[37:167, 21:171], inset) < 45 < psnr(decoded[:, 176:], pixels[:, 176:])
    np.testing.assert_array_equal(gwformat.decode(gwformat.transform(data, rotate=90)), np.rot90(decoded))
    assert gwformat.partition(data).labels.shape == gwformat.bit_map(data).shape == pixels.shape[:2]
    assert gwformat.decode(data, size=(95, 50)).shape == (50, 95, 3)


def test_a_patch_of_an_animation_has_no_patches_of_its_own():
    frames = np.stack([with_inset(page(150, 250), FACE[:100, :100], 20, 20)] * 2)
    frames[1, 140:, 200:] = 0
    assert psnr(gwformat.decode(gwformat.encode(frames, frames=True, quality=30, effort=0)), frames) > 24


def test_fewer_colours_never_make_a_clear_or_an_opaque_pixel_anything_else():
    pixels = np.dstack([page() // 9, noise(60, 90) // 200 * np.uint8(255) | page()[..., 0] // 128])
    alpha = ColourReducer(pixels).reduced(200)[..., 3]
    for end in (0, 255):
        np.testing.assert_array_equal(alpha == end, pixels[..., 3] == end)


def test_an_illustration_stays_geometry():
    assert layers_of(landscape(160, 224)) in (["bsp"], ["gw"])


def test_hidden_colour_sways_nothing_and_a_cutout_stays_exact():
    alpha = ~blots(192, 192) * np.uint8(255)
    one, other = (np.dstack([np.where(alpha[..., None], FACE, hidden), alpha]) for hidden in (0, noise(192, 192, 3)))
    data = gwformat.encode(one, quality=75)
    assert data == gwformat.encode(other, quality=75)
    assert "perceptual" in gwformat.info(data).parts
    np.testing.assert_array_equal(gwformat.decode(data)[..., 3], alpha)


@pytest.mark.slow
@pytest.mark.parametrize("quality", [20, 50, 80, 95])
def test_the_eye_agrees_with_ssimulacra_on_a_codec_that_it_was_not_fitted_to(quality):
    eye = Eye(pixels := PHOTOGRAPHS["face"]())
    decoded = np.asarray(Image.open(io.BytesIO(saved(pixels, "WEBP", quality=quality))))
    assert score_of(eye.error(decoded)) == pytest.approx(score(pixels, decoded), abs=8)
    assert eye.error(pixels) == 0


@pytest.mark.parametrize("channels", [[1], [1, 0], [0, 1, 2], [0, 1, 2, 0]], ids=len)
def test_fewer_colours_are_near_and_leave_flat_areas_and_repeats_alone(channels):
    half = np.pad(page() // 2 + noise(60, 90, 3) // 32 * (page() < 255), ((4, 4), (4, 4), (0, 0)), constant_values=127)
    pixels = np.ascontiguousarray(np.hstack([half, half])[..., channels])
    reduced = ColourReducer(pixels).reduced(3)
    colours, fewer = ({*map(tuple, each.reshape(-1, len(channels)))} for each in (pixels, reduced))
    assert fewer < colours
    assert len(fewer) < len(colours) / 2
    assert psnr(reduced, pixels) > 33
    np.testing.assert_array_equal(*np.hsplit(reduced, 2))
    np.testing.assert_array_equal(reduced[:3], pixels[:3])
