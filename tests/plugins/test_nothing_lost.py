"""Pillow and imageio neither harm a file nor drop what the caller gave."""

import io
import os

import imageio.v2 as iio2
import imageio.v3 as iio
import numpy as np
import pytest
from PIL import ExifTags, Image, ImageFile, ImageOps, ImageSequence

import gwformat
from gwformat_plugins import pillow_plugin
from tests.pictures import noise

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FRAMES = noise(3, 24, 20, 3)
EXACT = {"lossless": True}


@pytest.fixture
def path(tmp_path):
    gwformat.save(tmp_path / "a.gw", FRAMES, **EXACT)
    return tmp_path / "a.gw"


@pytest.mark.parametrize(
    ("image", "options"),
    [(FRAMES[0], {}), (FRAMES, {}), (noise(40, 40), {"tile_size": 16})],
    ids=["one", "frames", "tiles"],
)
def test_verify_notices_damage_anywhere(image, options):
    data = gwformat.encode(image, metadata={"key": "value"}, **options, **EXACT)
    Image.open(io.BytesIO(data)).verify()
    for place in range(2, len(data), 7):
        damaged = data[:place] + bytes([data[place] ^ 16]) + data[place + 1 :]
        with pytest.raises(OSError, match="gw file"):
            Image.open(io.BytesIO(damaged)).verify()


def test_verify_reads_the_overviews(monkeypatch):
    monkeypatch.setattr("gwformat.encoder.decision.structure._LEAST_WITH_OVERVIEWS", 1000)
    data = gwformat.encode(noise(40, 40), tile_size=32, **EXACT)
    gwformat.decode(damaged := data[:-1] + bytes([data[-1] ^ 1]))
    with pytest.raises(gwformat.GWError, match="checksum"):
        gwformat.verify(damaged)


@pytest.mark.parametrize("step", [1, 100, 10000])
def test_the_parser_takes_a_file_in_pieces(path, step):
    parser, data = ImageFile.Parser(), path.read_bytes()
    for start in range(0, len(data), step):
        parser.feed(data[start : start + step])
    np.testing.assert_array_equal([np.asarray(each) for each in ImageSequence.Iterator(parser.close())], FRAMES)


def test_the_parser_refuses_half_a_file(path):
    (parser := ImageFile.Parser()).feed(path.read_bytes()[:500])
    with pytest.raises(OSError, match="truncated"):
        parser.close()


@pytest.mark.parametrize("exif", [b"Exif\0\0junkjunkjunk", b"Exif\0\0II*\0", b"MM\0+\0\x08\0\0"])
def test_unreadable_exif_blocks_nothing(exif):
    Image.fromarray(FRAMES[0]).save(png := io.BytesIO(), "PNG", exif=exif)
    Image.open(png).save(file := io.BytesIO(), "GW", exif=exif, **EXACT)
    assert iio.immeta(file.getvalue())["exif"] == exif
    np.testing.assert_array_equal(iio.imread(file.getvalue(), rotate=True), FRAMES[0])


@pytest.mark.parametrize("orientation", range(1, 9))
def test_rotate_turns_as_pillow_does(orientation):
    (exif := Image.Exif())[ExifTags.Base.Orientation] = orientation
    Image.fromarray(FRAMES[0]).save(file := io.BytesIO(), "GW", exif=exif, **EXACT)
    np.testing.assert_array_equal(iio.imread(file.getvalue(), rotate=True), ImageOps.exif_transpose(Image.open(file)))


@pytest.mark.parametrize(
    "append",
    [
        lambda path: Image.fromarray(FRAMES[0]).save(path, append=True),
        lambda path: Image.open(path).save(path, append=True, save_all=True),
        lambda path: iio.imwrite(path, FRAMES[0], append=True),
    ],
)
def test_append_is_refused_and_spares_the_file(path, append):
    before = path.read_bytes()
    with pytest.raises(ValueError, match="append=True"):
        append(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("largest_held", [0, 1 << 24])
@pytest.mark.parametrize("by_link", [False, True])
def test_an_animation_is_saved_over_itself(path, monkeypatch, largest_held, by_link):
    monkeypatch.setattr(pillow_plugin, "_LARGEST_HELD", largest_held)
    (link := path.with_name("link.gw")).symlink_to(path)
    with Image.open(path) as image:
        with pytest.raises(ValueError, match="quality"):
            image.save(link if by_link else path, save_all=True, quality=500)
        np.testing.assert_array_equal(gwformat.decode(path), FRAMES)
        image.save(link if by_link else path, save_all=True, duration=30, **EXACT)
        image.seek(2)
        np.testing.assert_array_equal(image, FRAMES[2])
    np.testing.assert_array_equal(gwformat.decode(path), FRAMES)
    assert gwformat.info(path).metadata == {"duration": 30}
    assert sorted(os.listdir(path.parent)) == ["a.gw", "link.gw"]


def test_an_animation_is_saved_over_itself_behind_a_new_frame(path):
    Image.fromarray(~FRAMES[0]).save(path, append_images=[Image.open(path)], **EXACT)
    np.testing.assert_array_equal(gwformat.decode(path), [~FRAMES[0], *FRAMES])


@pytest.mark.parametrize(
    ("shape", "keywords", "frames"),
    [
        ((5, 8, 9), {"duration": 100}, 5),
        ((5, 8, 9), {"loop": 0}, 5),
        ((5, 8, 9), {"fps": 10}, 5),
        ((2, 8, 3), {"duration": [10, 20]}, 2),
        ((5, 8, 3), {"duration": 100}, 1),
        ((5, 8, 9), {"duration": 100, "mode": "channels"}, 1),
    ],
    ids=str,
)
def test_timing_makes_a_grey_stack_frames(path, shape, keywords, frames):
    iio.imwrite(path, noise(*shape), **keywords, **EXACT)
    assert gwformat.info(path).frames == frames
    np.testing.assert_array_equal(iio.imread(path), noise(*shape))


@pytest.mark.parametrize("shape", [(2, 2, 4), (32, 40, 8), (64, 64, 31)], ids=str)
def test_plausible_channels_bring_no_warning(shape):
    assert gwformat.info(gwformat.encode(np.zeros(shape, "u1"), **EXACT)).channels == shape[2]


@pytest.mark.parametrize(
    "read",
    [
        iio.imread,
        iio.immeta,
        iio.improps,
        iio2.imread,
        iio2.mimread,
        iio2.volread,
        lambda data, limits: list(iio.imiter(data, limits=limits)),
        lambda data, limits: list(iio2.get_reader(data, limits=limits)),
        lambda data, limits: iio.imopen(data, "r", plugin="gw", limits=limits).read(),
        gwformat.transform,
        gwformat.verify,
    ],
)
def test_every_reader_takes_limits(path, read):
    read(path, limits=gwformat.Limits(frames=3))
    with pytest.raises(gwformat.GWError, match="limit on frames"):
        read(path, limits=gwformat.Limits(frames=2))


def test_a_users_keys_win_over_those_that_a_plugin_adds(path):
    own = {"mode": "confocal", "methods": "DAPI", "shape": "round", "palette": "warm", "Make": "mine"}
    (exif := Image.Exif())[ExifTags.Base.Make] = "Camera"
    own["transparency"], image = "high", Image.fromarray(FRAMES[0]).quantize(5)
    with pytest.warns(UserWarning, match="transparency is not stored"):
        image.save(path, metadata=own, exif=exif, transparency=0)
    assert own.items() <= iio.immeta(path, exclude_applied=False).items()
    assert own.items() <= iio2.get_reader(path).get_meta_data().items()


def test_each_write_keeps_its_own_metadata_and_timing(path):
    with iio.imopen(path, "w") as file:
        for number, frame in enumerate(FRAMES):
            file.write(frame, duration=10 + number, metadata={"step": number, f"only {number}": True}, **EXACT)
    for number in range(3):
        found = iio.immeta(path, index=number)
        assert (found["step"], found["duration"], found[f"only {number}"]) == (number, 10 + number, True)


def test_a_failed_save_over_one_of_its_own_frames_puts_the_file_back(path):
    with pytest.raises(ValueError, match="duration"):
        Image.fromarray(FRAMES[0]).save(path, append_images=[Image.open(path)], duration=[1, 2])
    np.testing.assert_array_equal(gwformat.decode(path), FRAMES)
