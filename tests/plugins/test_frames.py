"""Animations, pages and volumes, through each host."""

import io
import pickle

import imageio.v2 as iio2
import imageio.v3 as iio
import numpy as np
import pytest
from PIL import ExifTags, Image, ImageSequence

import gwformat
from gwformat_plugins import pillow_plugin
from tests.pictures import landscape, noise

GREYS, COLOURS = noise(4, 6, 7), noise(3, 6, 7, 3)
EXACT = {"lossless": True}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.gw"


def frames_of(image):
    return [
        (frame.mode, frame.size, frame.convert("RGBA").tobytes(), frame.info.get("duration"))
        for frame in ImageSequence.Iterator(image)
    ]


@pytest.mark.parametrize("keywords", [{}, {"save_all": True}], ids=str)
def test_pages_of_any_size_and_mode(path, keywords):
    pages = [Image.fromarray(landscape()).quantize(9), Image.fromarray(GREYS[0]), Image.fromarray(COLOURS[0])]
    pages[0].save(path, append_images=iter(pages[1:]), duration=[10, 20, 30.5], loop=3, **keywords, **EXACT)
    with Image.open(path) as image:
        assert (image.n_frames, image.is_animated, image.info["loop"]) == (3, True, 3)
        for number in (2, 0, 1, 0):
            image.seek(number)
            assert (image.tell(), image.mode, image.size) == (number, pages[number].mode, pages[number].size)
            assert image.info["duration"] == [10, 20, 30.5][number]
            np.testing.assert_array_equal(image.convert("RGB"), pages[number].convert("RGB"))
        with pytest.raises(EOFError):
            image.seek(3)
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(image)), pages[0])
    assert [frame.shape for frame in iio.imiter(path)] == [(40, 56, 3), (6, 7), (6, 7, 3)]
    assert iio.imread(path).shape == iio.improps(path).shape == (40, 56, 3)
    with pytest.raises(ValueError, match="one at a time"):
        iio.imread(path, index=...)


def test_a_gif_keeps_its_frames_and_timing(path):
    first, *rest = map(Image.fromarray, COLOURS)
    first.save(gif := io.BytesIO(), "GIF", append_images=rest, duration=[40, 80, 120], loop=0)
    with Image.open(gif) as original:
        original.seek(1)
        original.save(path, save_all=True, **EXACT)
        assert original.tell() == 1
        with Image.open(path) as image:
            assert (frames_of(image), image.info["loop"]) == (frames_of(original), 0)
    np.testing.assert_array_equal(iio.imread(path), iio.imread(gif.getvalue()))
    assert iio.immeta(path, index=1)["duration"] == 80


@pytest.mark.parametrize("kind", [list, tuple])
def test_each_frame_has_its_own_of_the_durations_in_the_metadata(path, kind):
    gwformat.save(path, COLOURS, metadata={"duration": kind([10, 20, 30])}, **EXACT)
    with Image.open(path) as image:
        assert [duration for *_, duration in frames_of(image)] == [10, 20, 30]
    assert iio.immeta(path, index=1)["duration"] == 20


def test_without_save_all_only_the_current_frame_is_saved(path):
    with Image.open(io.BytesIO(gwformat.encode(GREYS, frames=True, **EXACT))) as image:
        image.seek(2)
        image.save(path, **EXACT)
    np.testing.assert_array_equal(gwformat.decode(path), GREYS[2])


def test_the_pixel_limit_applies_to_every_page(monkeypatch):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    with Image.open(io.BytesIO(gwformat.encode([GREYS[0], landscape()], frames=True))) as image:
        image.seek(1)
        with pytest.raises(Image.DecompressionBombError):
            image.load()


def test_a_page_that_is_a_little_over_the_pixel_limit_brings_a_warning(monkeypatch):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 2000)
    with Image.open(io.BytesIO(gwformat.encode([GREYS[0], landscape()], frames=True))) as image:
        image.seek(1)
        with pytest.warns(Image.DecompressionBombWarning):
            image.load()


def test_each_frame_has_its_own_exif():
    def frame_by(maker):
        (exif := Image.Exif())[ExifTags.Base.Make] = maker
        return gwformat.Frame(GREYS[0], metadata={"exif": exif.tobytes()})

    with Image.open(io.BytesIO(gwformat.encode([frame_by("a"), frame_by("b")], frames=True))) as image:
        assert [frame.getexif()[ExifTags.Base.Make] for frame in ImageSequence.Iterator(image)] == ["a", "b"]
        assert image.getexif() is image.getexif()


@pytest.mark.parametrize("largest_held", [0, 1 << 24], ids=["read from disk", "held in memory"])
@pytest.mark.parametrize("finish", ["__exit__", "close", "verify"])
def test_a_file_of_frames_serves_every_frame_and_is_then_closed(path, monkeypatch, largest_held, finish):
    gwformat.save(path, GREYS, frames=True)
    opened, real_open = [], open
    monkeypatch.setattr(pillow_plugin, "_LARGEST_HELD", largest_held)
    with monkeypatch.context() as patch:
        patch.setattr("builtins.open", lambda *arguments: opened.append(real_open(*arguments)) or opened[-1])
        image = Image.open(path)
    np.testing.assert_array_equal([np.asarray(frame) for frame in ImageSequence.Iterator(image)], GREYS)
    image.seek(0)
    getattr(image, finish)()
    assert [file.closed for file in opened] == [True]


def test_the_callers_own_file_of_frames_stays_open():
    with Image.open(file := io.BytesIO(gwformat.encode(GREYS, frames=True))) as image:
        image.load()
    assert not file.closed


@pytest.mark.parametrize("stack", [GREYS, COLOURS, noise(2, 5, 3)], ids=["grey", "colour", "narrow"])
@pytest.mark.parametrize("write", [iio.imwrite, iio2.mimwrite], ids=["v3", "v2"])
def test_a_list_is_a_sequence(path, stack, write):
    write(path, list(stack), duration=50, **EXACT)
    np.testing.assert_array_equal(iio.imread(path), stack)
    np.testing.assert_array_equal(iio2.mimread(path), stack)
    np.testing.assert_array_equal(iio2.imread(path), stack[0])
    np.testing.assert_array_equal(iio.imread(path.read_bytes(), index=-1), stack[-1])
    properties = iio.improps(path)
    assert (properties.shape, properties.n_images, properties.is_batch) == (stack.shape, len(stack), True)
    assert iio.immeta(path)["duration"] == 50


@pytest.mark.parametrize("volume", [GREYS, COLOURS], ids=["grey", "colour"])
def test_a_volume_is_one_image(path, volume):
    iio2.volwrite(path, volume, **EXACT)
    assert gwformat.info(path).stack == "volume"
    for read in (iio2.volread, iio.imread, iio2.mimread):
        np.testing.assert_array_equal(read(path), volume)
    assert iio.improps(path).shape == volume.shape
    np.testing.assert_array_equal(iio.imread(path, frame=1), volume[1])


def test_a_sequence_of_volumes(path):
    iio2.mvolwrite(path, [GREYS, ~GREYS], **EXACT)
    np.testing.assert_array_equal(iio2.mvolread(path), [GREYS, ~GREYS])


@pytest.mark.parametrize("array", [GREYS, COLOURS], ids=["grey", "colour"])
def test_a_bare_array_comes_back_in_its_shape(array):
    np.testing.assert_array_equal(iio.imread(iio.imwrite("<bytes>", array, extension=".gw", **EXACT)), array)


def test_a_plugin_that_is_dropped_unclosed_still_writes_its_file(path):
    iio.imopen(path, "w").write(GREYS[0])
    np.testing.assert_array_equal(gwformat.decode(path), GREYS[0])


def test_a_writer_takes_frames_from_one_reused_array(path):
    canvas = np.empty_like(GREYS[0])
    with iio2.get_writer(path, fps=20, **EXACT) as writer:
        for canvas[:] in GREYS:
            writer.append_data(canvas)
    with iio2.get_reader(path) as reader:
        assert (len(reader), reader.get_meta_data()["duration"]) == (4, 50)
        np.testing.assert_array_equal(list(reader), GREYS)
