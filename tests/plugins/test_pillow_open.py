import io
import pickle

import numpy as np
import pytest
from PIL import Image, ImageSequence, UnidentifiedImageError

import gwformat


@pytest.fixture(params=["path", "stream"])
def source(request, gw_path, gw_bytes):
    return gw_path if request.param == "path" else io.BytesIO(gw_bytes)


def test_opening_gives_the_decoded_pixels(pixels):
    data = gwformat.encode(pixels)
    with Image.open(io.BytesIO(data)) as image:
        assert (image.format, image.size, image.mode) == ("GW", (28, 20), "L" if pixels.ndim == 2 else "RGB")
        assert image.get_format_mimetype() == "image/x-gw"
        np.testing.assert_array_equal(image, gwformat.decode(data))


def test_a_single_channel_opens_as_grey(grey_pixels):
    data = gwformat.encode(grey_pixels[..., np.newaxis])
    with Image.open(io.BytesIO(data)) as image:
        np.testing.assert_array_equal(image, gwformat.decode(data).reshape(20, 28))


@pytest.mark.parametrize("name", ["X.GW", "no_extension", "misnamed.png"])
def test_any_name_opens(gw_path, gw_pixels, name):
    with Image.open(gw_path.rename(gw_path.with_name(name))) as image:
        np.testing.assert_array_equal(image, gw_pixels)


@pytest.mark.parametrize(
    "operation",
    [
        lambda image: image.resize((9, 7)),
        lambda image: image.crop((2, 3, 11, 17)),
        lambda image: image.thumbnail((8, 8)) or image,
        lambda image: image.putpixel((1, 2), (3, 4, 5)) or image,
        lambda image: pickle.loads(pickle.dumps(image)),
    ],
    ids=["resize", "crop", "thumbnail", "putpixel", "pickle"],
)
def test_operations_work_before_load(source, gw_pixels, operation):
    with Image.open(source) as image:
        np.testing.assert_array_equal(operation(image), operation(Image.fromarray(gw_pixels)))


def test_a_file_is_a_sequence_of_one_frame(gw_path):
    with Image.open(gw_path) as image:
        assert len(ImageSequence.all_frames(image)) == 1


def test_load_closes_a_file_that_pillow_opened_but_not_the_callers(source):
    image = Image.open(source)
    file = image.fp
    image.load()
    assert file.closed == (file is not source)


def test_every_truncation_is_refused_by_open_or_by_load(gw_bytes):
    for length in range(len(gw_bytes)):
        with pytest.raises(OSError, match=r"cannot identify|truncated"):
            Image.open(io.BytesIO(gw_bytes[:length])).load()


def test_a_truncated_file_says_what_is_wrong(gw_bytes):
    with pytest.raises(gwformat.GWError) as reason:
        gwformat.info(gw_bytes[:6])
    with pytest.raises(UnidentifiedImageError) as error:
        Image.open(io.BytesIO(gw_bytes[:6]))
    assert str(reason.value) in str(error.value)


def test_damage_found_while_decoding_is_an_os_error_every_time(gw_path, monkeypatch):
    def refuse(data, **options):
        raise gwformat.GWError("a cut misses its region")

    monkeypatch.setattr(gwformat, "decode", refuse)
    with Image.open(gw_path) as image:
        for _ in range(2):
            with pytest.raises(OSError, match="a cut misses its region"):
                image.load()


def test_pillows_pixel_limit_applies(gw_path, monkeypatch):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    with pytest.raises(Image.DecompressionBombError):
        Image.open(gw_path)
