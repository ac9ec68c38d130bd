import io

import imageio.v2 as iio2
import imageio.v3 as iio
import numpy as np
import pytest
import skimage.io
from imageio.config import known_plugins

import gwformat

each_api = pytest.mark.parametrize("imwrite", [iio2.imwrite, iio.imwrite], ids=["v2", "v3"])
each_way_to_name_the_format = pytest.mark.parametrize(
    ("imwrite", "naming"),
    [
        (iio2.imwrite, {"format": "gw"}),
        (iio2.imwrite, {"format": "GW"}),
        (iio2.imwrite, {"format": ".gw"}),
        (iio.imwrite, {"plugin": "gw"}),
        (iio.imwrite, {"extension": ".gw"}),
    ],
)


@pytest.mark.parametrize("imwrite", [iio2.imwrite, iio.imwrite, skimage.io.imsave], ids=["v2", "v3", "skimage"])
@pytest.mark.parametrize("name", ["a.gw", "X.GW"])
def test_writing_gives_what_encode_gives(imwrite, tmp_path, pixels, name):
    assert imwrite(tmp_path / name, pixels) is None
    assert (tmp_path / name).read_bytes() == gwformat.encode(pixels)


@each_way_to_name_the_format
def test_any_target_gets_a_complete_file(imwrite, naming, tmp_path, rgb_pixels, gw_bytes):
    stream = io.BytesIO()
    with open(tmp_path / "open", "wb") as file:
        for target in (stream, file, tmp_path / "a.tmp"):
            imwrite(target, rgb_pixels, quality=75, **naming)
    assert stream.getvalue() == (tmp_path / "open").read_bytes() == (tmp_path / "a.tmp").read_bytes() == gw_bytes
    assert imwrite("<bytes>", rgb_pixels, quality=75, **naming) == gw_bytes


@pytest.mark.filterwarnings("ignore:Can't determine file format")
def test_v3_takes_the_format_keyword_of_v2(tmp_path, rgb_pixels, gw_bytes):
    iio.imwrite(tmp_path / "a.gw", rgb_pixels, format="gw", quality=75)
    assert (tmp_path / "a.gw").read_bytes() == iio.imwrite("<bytes>", rgb_pixels, format="gw", quality=75) == gw_bytes


@each_api
def test_each_option_reaches_the_codec(imwrite, tmp_path, rgb_pixels, encode_option):
    imwrite(tmp_path / "a.gw", rgb_pixels, optimize=True, exif=None, **encode_option)
    assert (tmp_path / "a.gw").read_bytes() == gwformat.encode(rgb_pixels, **encode_option)


@each_api
@pytest.mark.parametrize(
    ("array", "keywords", "reason"),
    [
        (np.zeros((4, 5), np.complex64), {}, "complex64"),
        (np.zeros((4, 5), np.uint8), {"quality": 101}, "quality"),
        (np.zeros((4, 5), np.uint8), {"max_bytes": 2}, "max_bytes"),
    ],
)
def test_a_refusal_names_its_cause_and_spares_the_existing_file(imwrite, gw_path, gw_bytes, array, keywords, reason):
    with pytest.raises((TypeError, ValueError), match=reason):
        imwrite(gw_path, array, **keywords)
    assert gw_path.read_bytes() == gw_bytes


def test_an_extension_that_nobody_claims_does_not_become_gw(tmp_path, rgb_pixels, monkeypatch):
    # Some optional plugins, such as tifffile's, take any extension before we are asked.
    for name in [name for name in known_plugins if not name.lower().startswith(("gw", "pillow"))]:
        monkeypatch.setitem(known_plugins, name, known_plugins["pillow"])
    with pytest.raises(OSError, match="Could not find a backend"):
        iio.imwrite(tmp_path / "photo.pgn", rgb_pixels)
