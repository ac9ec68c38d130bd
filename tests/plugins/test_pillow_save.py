import io

import numpy as np
import pytest
from PIL import Image

import gwformat

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def saved(image, **keywords):
    stream = io.BytesIO()
    image.save(stream, format="gw", **keywords)
    return stream.getvalue()


@pytest.fixture
def image(rgb_pixels):
    return Image.fromarray(rgb_pixels)


@pytest.mark.parametrize("name", ["a.gw", "X.GW"])
def test_saving_writes_what_encode_gives(tmp_path, pixels, name):
    Image.fromarray(pixels).save(tmp_path / name)
    assert (tmp_path / name).read_bytes() == gwformat.encode(pixels)


def test_saving_to_an_open_file(tmp_path, image, gw_bytes):
    with open(tmp_path / "a.gw", "wb") as file:
        image.save(file, quality=75)
    assert (tmp_path / "a.gw").read_bytes() == gw_bytes


def test_saving_over_the_file_that_was_opened(gw_path, gw_pixels):
    with Image.open(gw_path) as image:
        image.save(gw_path, quality=20)
    assert gw_path.read_bytes() == gwformat.encode(gw_pixels, quality=20)


def test_each_option_reaches_the_codec(image, rgb_pixels, encode_option):
    assert saved(image, **encode_option) == gwformat.encode(rgb_pixels, **encode_option)


@pytest.mark.parametrize(
    "keywords",
    [
        {"exif": None},
        {"exif": Image.Exif()},
        {"optimize": True, "progressive": True, "subsampling": 0, "compress_level": 9},
        {"quality": None, "method": None, "lossless": None},
        {"method": 6, "quality": "keep"},
        {"save_all": True, "append_images": []},
    ],
    ids=lambda keywords: "-".join(keywords),
)
def test_routine_keywords_are_tolerated(image, rgb_pixels, keywords):
    assert saved(image, **keywords) == gwformat.encode(rgb_pixels)


@pytest.mark.parametrize(("slip", "meant"), [("qualty", "quality"), ("pnsr", "psnr"), ("Lossless", "lossless")])
def test_a_misspelt_option_is_an_error(image, slip, meant):
    with pytest.raises(TypeError, match=f"did you mean '{meant}'"):
        saved(image, **{slip: 20})


@pytest.mark.parametrize("option", [{"quality": 101}, {"max_bytes": 3}, {"dpi": "high"}, {"duration": []}], ids=str)
def test_an_option_that_cannot_be_honoured_is_named_and_leaves_no_file(tmp_path, image, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        image.save(tmp_path / "a.gw", **option)
    assert not (tmp_path / "a.gw").exists()


def test_a_batch_of_varied_pictures_all_reopen():
    random = np.random.default_rng(0)
    for _ in range(40):
        shape = (*random.integers(1, 20, 2), *[3] * random.integers(2))
        original = Image.fromarray(random.integers(random.integers(1, 257), size=shape, dtype=np.uint8))
        with Image.open(io.BytesIO(saved(original))) as reopened:
            np.testing.assert_array_equal(reopened, original)
