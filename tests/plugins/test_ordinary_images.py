"""Every mode, transparency and metadata, through each host."""

import io

import imageio.v2 as iio2
import imageio.v3 as iio
import numpy as np
import pytest
from PIL import ExifTags, Image, ImageOps, UnidentifiedImageError

import gwformat
from tests.pictures import blots, landscape, marble, noise, psnr

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

COMES_BACK_AS = {"I;16L": "I;16", "I;16N": "I;16", "RGBX": "RGB"}


def reopened(image, format="gw", **keywords):
    image.save(stream := io.BytesIO(), format, **keywords)
    return Image.open(stream)


def in_mode(mode):
    picture = Image.fromarray(np.dstack([landscape(), np.maximum(marble(40, 56), 1)]))
    if mode.startswith("I;16"):
        wide = (marble(40, 56) * np.uint16(200)).astype(">u2" if mode == "I;16B" else "<u2")
        return Image.frombytes(mode, picture.size, wide.tobytes())
    if mode in ("P", "PA"):
        image = picture.convert("RGB").quantize(40)
        if mode == "PA":
            image.putalpha(picture.getchannel("A"))
        return image
    return (picture if mode in ("LA", "RGBA") else picture.convert("RGB")).convert(mode)


@pytest.mark.parametrize("mode", sorted(set(Image.MODES) - {"La", "RGBa"}))
def test_every_mode_comes_back(mode):
    image = in_mode(mode)
    exact, lossy = reopened(image), reopened(image, quality=75)
    assert exact.mode == lossy.mode == COMES_BACK_AS.get(mode, mode)
    wanted = image.convert("RGB") if mode == "RGBX" else image
    np.testing.assert_array_equal(exact, wanted)
    assert exact.getpalette() == image.getpalette()
    scale = 200 if "16" in mode else 1
    for own, original in zip(*([each] if scale > 1 else each.split() for each in (lossy, wanted)), strict=True):
        assert psnr(np.asarray(own) / scale, np.asarray(original) / scale) > 29


@pytest.mark.parametrize("mode", ["La", "RGBa"])
def test_premultiplied_modes_are_refused_with_the_cure(mode):
    with pytest.raises(OSError, match=f"cannot write mode {mode} as GW; convert the image to {mode.upper()}"):
        reopened(Image.new(mode, (4, 4)))


@pytest.mark.parametrize(("dtype", "mode"), [("i1", "I"), (">i2", "I"), ("i8", "I"), ("f2", "F"), (">f8", "F")])
def test_other_grey_arrays_open_in_the_nearest_mode(dtype, mode):
    pixels = (marble() // 2).astype(dtype)
    with Image.open(io.BytesIO(gwformat.encode(pixels, lossless=True))) as image:
        assert image.mode == mode
        np.testing.assert_array_equal(image, pixels)


def test_what_pillow_cannot_hold_is_an_error_and_not_narrowed():
    with pytest.raises(UnidentifiedImageError, match="no mode for 3 channels of uint16"):
        Image.open(io.BytesIO(gwformat.encode(landscape() * np.uint16(257))))
    with pytest.raises(OSError, match="do not fit"):
        Image.open(io.BytesIO(gwformat.encode(np.full((2, 2), 2**40), labels=True))).load()


@pytest.mark.parametrize("target", [{}, {"quality": 75}, {"quality": 20}, {"max_error": 9}], ids=str)
@pytest.mark.parametrize(
    ("mode", "key"), [("P", 0), ("P", b"\xff\xff\0"), ("L", 128), ("RGB", (70, 130, 230)), ("I;16", 0)]
)
def test_a_colour_key_stays_exactly_where_it_was(mode, key, target):
    image = in_mode(mode)
    image.paste(2 if isinstance(key, bytes) else key, mask=Image.fromarray(blots(40, 56)))
    image.info["transparency"] = key
    result = reopened(image, **target)
    assert (result.mode, result.info["transparency"]) == (mode, key)
    is_clear = [(np.atleast_3d(each) == (2 if isinstance(key, bytes) else key)).all(axis=2) for each in (result, image)]
    np.testing.assert_array_equal(*is_clear)
    assert "transparency" not in reopened(image, transparency=None).info


def test_a_key_that_no_pixel_can_have_is_kept_too():
    assert reopened(in_mode("RGB"), transparency=(65535,) * 3, quality=75).info["transparency"] == (65535,) * 3


def test_translucent_entries_of_a_palette_are_not_taken_for_opaque_ones():
    image = Image.fromarray(np.where(np.arange(40)[:, None] < 20, 0, np.ones(56)).astype(np.uint8))
    image.putpalette([9, 99, 9, 60, 9, 99, 9, 255], "RGBA")
    for target in ({}, {"quality": 75}, {"max_bytes": 42}):
        np.testing.assert_array_equal(reopened(image, **target).convert("RGBA"), image.convert("RGBA"))


def test_imageio_applies_a_palette_with_its_transparency():
    image = in_mode("P")
    image.info["transparency"] = 0
    data = iio.imwrite("<bytes>", image, extension=".gw")
    np.testing.assert_array_equal(iio.imread(data), image.convert("RGBA"))
    np.testing.assert_array_equal(iio.imread(data, mode="P"), image)
    assert iio.improps(data).shape == (40, 56, 4)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("passes_exif", [False, True])
def test_exif_orientation(orientation, passes_exif):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation], exif[ExifTags.Base.Make] = orientation, "a maker"
    photo = reopened(in_mode("RGB"), "JPEG", exif=exif)
    result = reopened(photo, lossless=True, **({"exif": photo.info["exif"]} if passes_exif else {}))
    data, size = result.fp.getvalue(), result.size
    result.load()
    assert result.size == size == photo.size
    np.testing.assert_array_equal(ImageOps.exif_transpose(result), ImageOps.exif_transpose(photo))
    np.testing.assert_array_equal(iio.imread(data, rotate=True), ImageOps.exif_transpose(photo))
    assert (ExifTags.Base.Make in result.getexif()) == ("Make" in iio.immeta(data)) == passes_exif


def test_metadata_is_read_back_in_both_hosts():
    kept = {"dpi": (300, 72.5), "icc_profile": b"profile", "xmp": b"<x:xmpmeta/>"}
    assert reopened(in_mode("L"), **kept, metadata={"own": 1}).info == kept | {"own": 1}
    assert iio.immeta(iio.imwrite("<bytes>", marble(), extension=".gw", **kept)).items() >= kept.items()


def test_a_colour_profile_is_kept_unasked():
    image = reopened(in_mode("RGB"), "PNG", icc_profile=b"profile", dpi=(96, 96))
    assert reopened(image).info == {"icc_profile": b"profile"}
    assert reopened(image, icc_profile=None).info == {}


@pytest.mark.parametrize("host", [iio2, iio], ids=["v2", "v3"])
@pytest.mark.parametrize(
    "pixels", [marble().astype(np.uint16), noise(6, 7, 3) * np.uint16(257), marble() / 7, noise(5, 5, 2)]
)
def test_imageio_converts_nothing(host, pixels, tmp_path):
    host.imwrite(tmp_path / "a.gw", pixels, lossless=True)
    for source in (tmp_path / "a.gw", (tmp_path / "a.gw").read_bytes()):
        np.testing.assert_array_equal(host.imread(source), pixels, strict=True)
