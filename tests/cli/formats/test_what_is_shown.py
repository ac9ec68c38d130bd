"""The command stores a picture as a viewer shows it, and names whatever else its file holds."""

import io
import struct
import zlib
from pathlib import Path

import imagecodecs
import imageio.v3 as iio
import numpy as np
import pytest
from PIL import GifImagePlugin, Image, ImageCms

import gwformat
from gwformat.cli.formats.boxes import boxes_in, boxes_under, packed_box
from tests.pictures import landscape, marble, noise

P3 = {"whitepoint": [0.3127, 0.329, 1], "primaries": [0.68, 0.32, 1, 0.265, 0.69, 1, 0.15, 0.06, 1]}


def saved(image, kind, **options):
    image.save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def with_chunk(png, kind, body):
    return png[:33] + len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4) + png[33:]


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "P", "L"])
def test_strip_converts_to_srgb_as_littlecms_does_in_pillow(command, mode):
    profile = (
        imagecodecs.cms_profile("gray", gamma=1.0) if mode == "L" else imagecodecs.cms_profile("rgb", gamma=2.2, **P3)
    )
    (image := Image.fromarray(landscape()).convert(mode)).save("a.png", icc_profile=profile)
    source, srgb = image if mode == "L" else image.convert("RGB"), ImageCms.createProfile("sRGB")
    shown = np.asarray(ImageCms.profileToProfile(source, io.BytesIO(profile), srgb, outputMode="RGB"), int)
    assert command("encode a.png --strip") == []
    assert (gwformat.info("a.gw").mode, gwformat.info("a.gw").metadata) == (mode, {})
    assert abs(iio.imread("a.gw", mode="RGB") - shown).max() <= 1 < abs(np.asarray(source.convert("RGB")) - shown).max()


def test_strip_applies_a_gamma_at_sixteen_bits(command):
    linear = np.full((4, 5, 3), round(0.2140 * 65535), np.uint16)  # This much light is half of sRGB's range.
    Path("a.png").write_bytes(with_chunk(bytes(imagecodecs.png_encode(linear)), b"gAMA", (100000).to_bytes(4)))
    command("encode a.png --strip")
    assert gwformat.decode("a.gw") / 65535 == pytest.approx(0.5, abs=0.003)


def test_strip_leaves_the_samples_of_an_srgb_picture(command):
    Image.fromarray(landscape()).save("a.png", icc_profile=imagecodecs.cms_profile("srgb"))
    command("encode a.png --strip")
    assert np.array_equal(gwformat.decode("a.gw"), landscape())


def test_strip_keeps_a_profile_that_it_cannot_apply(command):
    Image.fromarray(landscape()).save("a.png", icc_profile=b"no profile")
    assert "cannot be converted" in command("encode a.png --strip")[0]
    assert gwformat.info("a.gw").metadata == {"icc_profile": b"no profile"}


@pytest.mark.parametrize("mode", ["CMYK", "channels"])
def test_strip_keeps_a_profile_that_does_not_suit_the_samples(command, mode):
    metadata = {"icc_profile": imagecodecs.cms_profile("rgb", gamma=2.2, **P3)}
    gwformat.save("a.gw", noise(9, 11, 4), mode=mode, metadata=metadata)
    assert "cannot be converted" in command("encode a.gw -o b.gw --strip")[0]
    assert (gwformat.info("b.gw").mode, gwformat.info("b.gw").metadata) == (mode, metadata)
    assert np.array_equal(gwformat.decode("b.gw"), noise(9, 11, 4))


def test_strip_drops_a_users_own_items_that_bear_the_names_of_kept_ones(command):
    metadata = {"icc_profile": imagecodecs.cms_profile("gray", gamma=1.0), "maxval": "mine", "cicp": "mine"}
    gwformat.save("a.gw", noise(9, 11, 1), metadata=metadata)
    assert command("encode a.gw -o b.gw --strip") == []
    assert (gwformat.info("b.gw").shape, gwformat.info("b.gw").metadata) == ((9, 11, 1), {})


def test_a_cicp_colour_space_fixes_what_samples_mean(command):
    pixels = landscape() * np.uint16(128)
    Path("a.png").write_bytes(with_chunk(bytes(imagecodecs.png_encode(pixels)), b"cICP", bytes([9, 16, 0, 1])))
    for line in ("encode a.png", "decode a.gw -o b.png --eight-bit", "encode b.png", "decode b.gw -o c.avif"):
        assert command(line) == []
    assert command("encode c.avif") == []
    assert gwformat.info("c.gw").metadata == {"cicp": (9, 16, 0, 1)}
    assert np.array_equal(gwformat.decode("c.gw"), np.rint(pixels / 257))


def avif_with_property(kind, body):
    """Return an AVIF whose picture has this property, in place of the irot box of an orientation."""
    (exif := Image.Exif())[274] = 3
    data = bytearray(saved(Image.fromarray(landscape()), "AVIF", exif=exif))
    start = data.index(b"irot") - 4
    data[start : start + 9] = packed_box(kind, body)
    table = data.index(b"iloc") + 12
    offsets = [table + 14 * item + 6 for item in range(int.from_bytes(data[table - 2 : table]))]
    for place in [*offsets, *(data.index(kind) - 4 for kind in (b"meta", b"iprp", b"ipco"))]:
        data[place : place + 4] = (int.from_bytes(data[place : place + 4]) + len(body) - 1).to_bytes(4)
    return bytes(data)


def avif_with_crop(*fractions):
    return avif_with_property(b"clap", struct.pack(">8i", *fractions))


def animated_avif():
    first, second = (Image.new("RGB", (16, 16), colour) for colour in ("red", "blue"))
    return saved(first, "AVIF", append_images=[second], duration=50)


def test_an_avifs_oblong_pixels_are_kept(command):
    Path("a.avif").write_bytes(avif_with_property(b"pasp", struct.pack(">2I", 2, 1)))  # A pixel is twice as wide.
    assert command("encode a.avif") + command("decode a.gw") == []
    assert Image.open("a.png").info["aspect"] == (1, 2)


def test_an_avifs_light_levels_are_named(command):
    Path("a.avif").write_bytes(avif_with_property(b"clli", struct.pack(">2H", 1000, 400)))
    assert "HDR light levels" in command("encode a.avif")[0]


@pytest.mark.parametrize(
    ("tail", "words"), [(b"some bytes, no box", "the 18 bytes after its end"), (b"\0\0\0\x0cmpvd1234", "mpvd box")]
)
@pytest.mark.parametrize("kind", ["AVIF", "JPEG2000"])
def test_what_follows_the_boxes_of_a_picture_is_named(command, kind, tail, words):
    Path("a").write_bytes(saved(Image.fromarray(landscape()), kind) + tail)
    assert words in command("encode a")[0]


@pytest.mark.parametrize("kind", ["AVIF", "JPEG2000", "GIF"])
def test_a_picture_that_is_cut_short_is_refused(command, kind):
    Path("a").write_bytes(saved(Image.fromarray(landscape()), kind)[:-20])
    assert "truncated" in command("encode a", fails=True)[0]


def test_an_animation_in_an_avif_that_calls_itself_a_still_is_named(command):
    data = animated_avif()
    Path("a.avif").write_bytes(data[:8] + b"avif" + data[12:])
    assert "video tracks" in command("encode a.avif")[0]


def test_an_avif_with_sound_before_its_video_keeps_its_loop_and_names_the_sound(command):
    data = animated_avif()
    (_, header), (_, video) = boxes_under(data, b"moov")
    boxes = [(kind, body) for kind, body in boxes_in(video) if kind != b"edts"]
    sound = b"".join(packed_box(*box) for box in boxes).replace(b"av01", b"mp4a").replace(b"pict", b"soun")
    movie = packed_box(b"mvhd", header) + packed_box(b"trak", sound) + packed_box(b"trak", video)
    Path("a.avif").write_bytes(data.replace(b"moov", b"free") + packed_box(b"moov", movie))
    assert "sound" in command("encode a.avif")[0]
    assert gwformat.info("a.gw").metadata == {"duration": 50, "loop": 0}


def test_an_avif_is_cropped_to_its_clean_aperture(command):
    Path("a.avif").write_bytes(data := avif_with_crop(20, 1, 20, 2, -8, 1, 3, 1))
    command("encode a.avif")
    assert np.array_equal(gwformat.decode("a.gw"), np.asarray(Image.open(io.BytesIO(data)))[18:28, 10:30])


def test_an_avif_whose_crop_lies_outside_it_is_refused(command):
    Path("a.avif").write_bytes(avif_with_crop(20, 1, 10, 1, 40, 1, 0, 1))
    assert "crop lies outside" in command("encode a.avif", fails=True)[0]


def test_words_in_an_avifs_metadata_are_not_taken_for_boxes(command):
    Image.fromarray(landscape()).save("a.avif", icc_profile=b"av1C\x81\x00\x60 colrnclx\0\x09\0\x10")
    assert command("encode a.avif") == []
    assert gwformat.info("a.gw").dtype == np.uint8


@pytest.mark.parametrize(("disposal", "alphas"), [(1, [255, 255]), (2, [0, 255]), (3, [0, 255])])
def test_a_gifs_canvas_is_clear_where_no_frame_covers_it(command, disposal, alphas):
    def white_dot(left):
        control = b"!\xf9\x04" + struct.pack("<BHBx", disposal << 2, 5, 0)
        return control + b"," + struct.pack("<4HB", left, 0, 1, 1, 0) + b"\x02\x02\x4c\x01\0"

    header = b"GIF89a" + struct.pack("<2H3B", 2, 1, 0x80, 0, 0) + bytes(3) + b"\xff" * 3
    Path("a.gif").write_bytes(header + white_dot(0) + white_dot(1) + b";")
    assert command("encode a.gif") == []
    assert [iio.imread("a.gw", index=n, mode="RGBA")[0, :, 3].tolist() for n in (0, 1)] == [[255, 0], alphas]


def gif_of(*blocks):
    """Return a GIF of two pixels in a row, whose palette is red, green, blue and white."""
    header = b"GIF89a" + struct.pack("<2H3B", 2, 1, 0x81, 0, 0) + bytes.fromhex("ff0000 00ff00 0000ff ffffff")
    return header + b"".join(blocks) + b";"


def gif_frame(indices, left=0, disposal=1, key=None):
    control = b"!\xf9\x04" + struct.pack("<BHBx", disposal << 2 | (key is not None), 5, key or 0)
    return control + b"".join(GifImagePlugin.getdata(Image.fromarray(np.uint8([indices])), (left, 0)))


RED, GREEN, BLUE, CLEAR = [255, 0, 0, 255], [0, 255, 0, 255], [0, 0, 255, 255], [0, 0, 0, 0]


# Each expected frame is what Chromium shows.
@pytest.mark.parametrize(
    ("frames", "last"),
    [
        ([gif_frame([0, 0], disposal=2), gif_frame([1], disposal=0), gif_frame([2], left=1)], [GREEN, BLUE]),
        ([gif_frame([0, 0]), gif_frame([1, 1], disposal=2), gif_frame([3, 2], key=3)], [CLEAR, BLUE]),
        ([gif_frame([0, 0]), gif_frame([1, 2], left=1)], [RED, GREEN]),
        ([gif_frame([0, 0]), gif_frame([1, 1], disposal=3), gif_frame([2], left=1)], [RED, BLUE]),
    ],
    ids=["a disposal is not inherited", "cleared after an opaque start", "a frame that sticks out", "undone"],
)
def test_a_gifs_frames_are_laid_as_a_browser_lays_them(command, frames, last):
    Path("a.gif").write_bytes(gif_of(*frames))
    command("encode a.gif")
    assert iio.imread("a.gw", index=-1, mode="RGBA")[0].tolist() == last


def test_a_gifs_loop_and_comment_are_found_after_its_frames(command):
    loop, comment = b"!\xff\x0bNETSCAPE2.0\3\1\2\0\0", b"!\xfe\2la\2te\0"
    Path("a.gif").write_bytes(gif_of(gif_frame([0, 1]), gif_frame([1, 0]), loop, comment))
    assert command("encode a.gif") == []
    assert gwformat.info("a.gw").metadata == {"duration": 50, "loop": 2, "plays": 3, "text": {"Comment": "late"}}


def test_a_repeated_frame_with_its_own_palette_is_written_to_png(command):
    frames = [Image.new("RGB", (8, 8), colour).quantize() for colour in ("red", "lime", "lime")]
    frames[0].save("a.gw", append_images=frames[1:], duration=50)
    assert command("decode a.gw") == []
    assert iio.imread("a.png", mode="RGB")[:, 0, 0].tolist() == [[255, 0, 0], [0, 255, 0], [0, 255, 0]]


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "GIF", "WEBP", "AVIF", "JPEG2000", "NPY"])
def test_a_second_picture_after_the_end_of_a_file_is_named(command, kind):
    np.save(file := io.BytesIO(), marble())
    Path("a").write_bytes(2 * (file.getvalue() if kind == "NPY" else saved(Image.fromarray(marble()), kind)))
    (line,) = command("encode a")
    assert "left out" in line


def test_encode_ends_with_its_totals_and_info_shows_the_promise(gw):
    for name in "ab":
        Image.fromarray(marble()).save(f"{name}.png")
    for options, promise in (((), "exact"), (("--max-error", 2), "max_error 2"), (("--no-lossless",), "quality 75")):
        line = gw("encode", "a.png", "b.png", "-f", *options).decode()
        sizes = [2 * Path(name).stat().st_size for name in ("a.png", "a.gw")]
        assert line.splitlines() == [f"2 files, {sizes[0]:,} bytes in, {sizes[1]:,} bytes out, {promise}"]
        assert ("exact" if promise == "exact" else f"lossy, {promise}") in gw("info", "a.gw").decode()
