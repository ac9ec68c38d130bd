"""The command stores a picture as a viewer shows it, and names whatever else its file holds."""

import io
import struct
import zlib
from pathlib import Path

import imagecodecs
import imageio.v3 as iio
import numpy as np
import pytest
from PIL import Image, ImageCms

import gwformat
from tests.pictures import landscape, marble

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


def test_a_cicp_colour_space_fixes_what_samples_mean(command):
    pixels = landscape() * np.uint16(128)
    Path("a.png").write_bytes(with_chunk(bytes(imagecodecs.png_encode(pixels)), b"cICP", bytes([9, 16, 0, 1])))
    for line in ("encode a.png", "decode a.gw -o b.png --eight-bit", "encode b.png", "decode b.gw -o c.avif"):
        assert command(line) == []
    assert command("encode c.avif") == []
    assert gwformat.info("c.gw").metadata == {"cicp": (9, 16, 0, 1)}
    assert np.array_equal(gwformat.decode("c.gw"), np.rint(pixels / 257))


def avif_with_crop(*fractions):
    """Pillow writes an irot box for an orientation, and a clap box takes its place."""
    (exif := Image.Exif())[274] = 3
    data, crop = bytearray(saved(Image.fromarray(landscape()), "AVIF", exif=exif)), struct.pack(">8i", *fractions)
    start = data.index(b"irot") - 4
    data[start : start + 9] = (40).to_bytes(4) + b"clap" + crop
    table = data.index(b"iloc") + 12
    offsets = [table + 14 * item + 6 for item in range(int.from_bytes(data[table - 2 : table]))]
    for place in [*offsets, *(data.index(kind) - 4 for kind in (b"meta", b"iprp", b"ipco"))]:
        data[place : place + 4] = (int.from_bytes(data[place : place + 4]) + 31).to_bytes(4)
    return bytes(data)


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


def test_a_repeated_frame_with_its_own_palette_is_written_to_png(command):
    frames = [Image.new("RGB", (8, 8), colour).quantize() for colour in ("red", "lime", "lime")]
    frames[0].save("a.gw", append_images=frames[1:], duration=50)
    assert command("decode a.gw") == []
    assert iio.imread("a.png", mode="RGB")[:, 0, 0].tolist() == [[255, 0, 0], [0, 255, 0], [0, 255, 0]]


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "GIF", "WEBP", "NPY"])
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
