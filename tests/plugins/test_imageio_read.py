import io
import os
import zipfile

import imageio.v2 as iio2
import imageio.v3 as iio
import numpy as np
import pytest
import skimage.io
from PIL import Image

import gwformat
from gwformat.container.nodes import pack
from tests.costly_stacks import costly_stacks, nest_of, repeats

each_api = pytest.mark.parametrize("imread", [iio2.imread, iio.imread], ids=["v2", "v3"])


@pytest.fixture(params=["path", "upper case", "no extension", "bytes", "stream", "zip"])
def source(request, gw_path, gw_bytes):
    match request.param:
        case "path":
            return str(gw_path)
        case "upper case":
            return gw_path.rename(gw_path.with_name("X.GW"))
        case "no extension":
            return gw_path.rename(gw_path.with_suffix(""))
        case "bytes":
            return gw_bytes
        case "stream":
            return io.BytesIO(gw_bytes)
        case "zip":
            with zipfile.ZipFile(gw_path.with_suffix(".zip"), "w") as archive:
                archive.writestr("inside.gw", gw_bytes)
            return f"{archive.filename}/inside.gw"


@each_api
def test_reading_gives_the_decoded_pixels(imread, source, gw_pixels):
    result = imread(source)
    np.testing.assert_array_equal(result, gw_pixels, strict=True)
    assert result.flags.writeable


@pytest.mark.parametrize("source", ["path", "upper case", "stream"], indirect=True)
def test_scikit_image_reads(source, gw_pixels):
    np.testing.assert_array_equal(skimage.io.imread(source), gw_pixels, strict=True)


@each_api
@pytest.mark.parametrize("option", [{"terms": 1}, {"depth": 1}], ids=str)
def test_each_option_reaches_the_codec_from_any_source(imread, source, gw_bytes, gw_pixels, option):
    coarse = gwformat.decode(gw_bytes, **option)
    assert not np.array_equal(coarse, gw_pixels)
    np.testing.assert_array_equal(imread(source, **option), coarse)


def test_the_format_can_be_named(gw_bytes, gw_pixels):
    np.testing.assert_array_equal(iio2.imread(gw_bytes, format="gw"), gw_pixels)
    for keywords in ({"plugin": "gw"}, {"plugin": "GW"}, {"extension": ".gw"}, {"format": "gw"}):
        np.testing.assert_array_equal(iio.imread(gw_bytes, **keywords), gw_pixels)


@pytest.mark.parametrize(("keywords", "mode"), [({"mode": "L"}, "L"), ({"pilmode": "RGBA"}, "RGBA")])
def test_a_requested_mode_is_honoured(gw_path, gw_pixels, keywords, mode):
    np.testing.assert_array_equal(iio.imread(gw_path, **keywords), Image.fromarray(gw_pixels).convert(mode))


@pytest.mark.parametrize("index", [None, 0, ...])
def test_properties_describe_what_is_read(pixels, index):
    data = gwformat.encode(pixels)
    properties, result = iio.improps(data, index=index), iio.imread(data, index=index)
    assert properties.shape == result.shape == ((1, *pixels.shape) if index is ... else pixels.shape)
    assert (properties.dtype, properties.is_batch) == (result.dtype, index is ...)


def test_metadata(gw_path, gw_bytes):
    assert iio.immeta(gw_path) == {"shape": (20, 28, 3), "mode": "RGB", "methods": gwformat.info(gw_bytes).methods}


def test_a_file_is_a_sequence_of_one_frame(gw_path, gw_pixels):
    np.testing.assert_array_equal(list(iio.imiter(gw_path)), [gw_pixels])
    np.testing.assert_array_equal(iio2.mimread(gw_path), [gw_pixels])
    with iio2.get_reader(gw_path) as reader:
        assert len(reader) == 1
        np.testing.assert_array_equal(list(reader), [gw_pixels])
    with pytest.raises(IndexError, match="no frame 1"):
        iio.imread(gw_path, index=1)


@pytest.mark.parametrize("read", [iio2.imread, iio.imread, iio.improps, iio.immeta, skimage.io.imread])
def test_truncated_and_foreign_files_raise_an_os_error(read, gw_path, gw_bytes):
    needed = 8 if read in (iio.improps, iio.immeta) else len(gw_bytes)  # Those two read only the header.
    for content in [*(gw_bytes[:length] for length in range(needed)), b"some other kind of file"]:
        gw_path.write_bytes(content)
        with pytest.raises(gwformat.GWError) as error:
            read(gw_path)
        assert isinstance(error.value, OSError)


@each_api
def test_other_formats_still_read_from_bytes_streams_and_pipes(imread, rgb_pixels):
    png = iio.imwrite("<bytes>", rgb_pixels, extension=".png")
    outlet, inlet = os.pipe()
    os.write(inlet, png)
    os.close(inlet)
    with open(outlet, "rb") as pipe:
        for source in (png, io.BytesIO(png), pipe):
            np.testing.assert_array_equal(imread(source), rgb_pixels)


@each_api
def test_reading_from_a_pipe(imread, gw_bytes, gw_pixels):
    outlet, inlet = os.pipe()
    os.write(inlet, gw_bytes)
    os.close(inlet)
    with open(outlet, "rb") as pipe:
        np.testing.assert_array_equal(imread(pipe), gw_pixels)


def test_one_volume_of_many_is_charged_for_its_own_frames_alone():
    data = pack(nest_of([repeats("labels", 1024, 4)] * 30, "volume", [30, 1024], [[1023]] * 30))
    assert iio.imread(data, index=29).shape == (1024, 4, 4, 1)
    with pytest.raises(OSError, match="limit on work"):
        iio.imread(data, mode="RGB")


def test_frames_that_are_converted_one_by_one_count_as_work():
    data = costly_stacks()["still tiles"]()
    with pytest.raises(OSError, match="limit on work"):
        iio.imread(data, mode="RGB")
