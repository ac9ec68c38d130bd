"""What is particular to PNG, JPEG, Netpbm and the rarer formats, and to the options of `gw decode`."""

import struct
import sys
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import png
import pytest
import tifffile
from PIL import Image, ImageCms

import gwformat
from tests.cli.formats import foreign
from tests.cli.formats.foreign import ICC, XMP
from tests.pictures import landscape, noise

WIDE = noise(9, 11, 6).view("u2")


def rgba_by_pypng(name):
    _, height, rows, about = png.Reader(bytes=Path(name).read_bytes()).asRGBA()
    return np.array(list(map(list, rows))).reshape(height, -1, 4) / (2 ** about["bitdepth"] - 1)


@pytest.mark.parametrize("target", ["--lossless", "--quality 50"])
@pytest.mark.parametrize(("depth", "channels"), [(1, 1), (2, 1), (4, 1), (8, 1), (16, 1), (8, 3), (16, 3)])
def test_a_transparent_colour_stays_on_the_same_pixels(command, depth, channels, target):
    pixels = WIDE[..., :channels] >> 16 - depth
    pixels[2:5, 3:7] = pixels[0, 0]
    foreign.write_png("a.png", pixels, bitdepth=depth, transparent=tuple(pixels[0, 0].tolist()))
    assert command(f"encode a.png {target}") + command("decode a.gw -o b.png") == []
    kept = slice(None) if target == "--lossless" else 3
    np.testing.assert_allclose(rgba_by_pypng("b.png")[..., kept], rgba_by_pypng("a.png")[..., kept])
    assert command("decode a.gw -o b.webp --eight-bit") == []
    np.testing.assert_array_equal(np.asarray(Image.open("b.webp"))[..., 3] / 255, rgba_by_pypng("a.png")[..., 3])
    assert "transparency" in command("decode a.gw -o b.ppm")[0]


@pytest.mark.parametrize("depth", [1, 2, 4, 8])
def test_a_palette_keeps_its_indices_and_alpha(command, depth):
    indices, palette = noise(9, 11, 1) >> 8 - depth, list(map(tuple, noise(2**depth, 4).tolist()))
    foreign.write_png("a.png", indices, bitdepth=depth, palette=palette)
    assert command("encode a.png") + command("decode a.gw -o b.png") == []
    np.testing.assert_array_equal(Image.open("b.png"), indices[..., 0])
    np.testing.assert_array_equal(rgba_by_pypng("b.png"), rgba_by_pypng("a.png"))


CHUNKS = [
    (b"gAMA", struct.pack(">I", 100000)),
    (b"cHRM", struct.pack(">8I", *range(30000, 30008))),
    (b"sRGB", b"\1"),
    (b"sBIT", b"\5\6\5"),
    (b"pHYs", struct.pack(">IIB", 2, 1, 0)),
    (b"tIME", bytes([7, 234, 1, 2, 3, 4, 5])),
    (b"bKGD", bytes(6)),
    (b"tEXt", b"Copyright\0\xa9 someone"),
    (b"tEXt", b"Copyright\0and another"),
    (b"tEXt", b"transparency\0high"),
    (b"iTXt", b"Title\0\0\0\0\0" + "日本".encode()),
    (b"iTXt", b"Title\0\0\0de\0Titel\0Japan"),
    (b"prVt", b"private"),
]


@pytest.mark.parametrize("options", ["", "--size 5", "--region 1,1,4,4", "--frame 0"])
def test_every_chunk_of_a_png_comes_back(command, options):
    foreign.write_png("a.png", WIDE, [*CHUNKS, (b"zTXt", b"Comment\0\0" + zlib.compress(b"packed"))])
    assert command("encode a.png --lossless") + command(f"decode a.gw -o b.png {options}") == []
    assert {*CHUNKS, (b"tEXt", b"Comment\0packed")} <= set(foreign.png_chunks("b.png"))
    assert "the gamma" in command("decode a.gw -o b.tif")[0]


def test_a_tight_budget_drops_text_with_a_word(command):
    foreign.write_png("a.png", landscape(), [(b"tEXt", b"Comment\0" + noise(300).tobytes().hex().encode())])
    assert command("encode a.png --max-bytes 99") == ["Warning: a.png: the budget has no room for the text"]


@pytest.mark.parametrize("damage", [lambda data: data[:-40], lambda data: data[:60] + b"\0\0" + data[62:]])
def test_a_damaged_png_is_refused(command, damage):
    foreign.write_png("a.png", WIDE)
    Path("a.png").write_bytes(damage(Path("a.png").read_bytes()))
    assert "PNG file" in command("encode a.png", fails=True)[0]


@pytest.mark.parametrize("options", ["--eight-bit", "--partition", "--eight-bit --size 5 --terms 2"])
def test_metadata_travels_whatever_the_options(command, options):
    metadata = {"icc_profile": ICC, "xmp": XMP, "dpi": (300, 150), "exif": foreign.exif()}
    gwformat.save("a.gw", landscape() // 2 * np.uint16(257), metadata=metadata, residual=False)
    assert command(f"decode a.gw {options}") == []
    assert foreign.metadata_in("a.png") == set(metadata)
    if options == "--eight-bit":  # a stretch would no longer be what the profile describes
        np.testing.assert_allclose(Image.open("a.png"), gwformat.decode("a.gw") / 257, atol=0.5)


@pytest.mark.parametrize(
    ("mode", "space", "arguments"),
    [
        ("CMYK", b"CMYK", "-o b.png"),
        ("CMYK", b"CMYK", "-o b.png --partition"),
        ("L", b"GRAY", "-o b.webp"),
        ("LAB", b"Lab ", "-o b.jpg"),
    ],
)
def test_a_profile_never_goes_with_pixels_of_another_space(command, mode, space, arguments):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("LAB")).tobytes()
    Image.fromarray(landscape()).convert(mode).save(
        "a.gw", icc_profile=profile[:16] + space + profile[20:], preview=True
    )
    assert "colour profile" in command(f"decode a.gw {arguments}")[0]
    image = Image.open(arguments.split()[1])
    assert (image.mode, image.info.get("icc_profile")) == ("RGB", None)


@pytest.mark.parametrize(("dtype", "nodata"), [("i2", -9999), ("u2", 65535), ("f4", 1e20)])
def test_holes_do_not_set_the_range_of_eight_bits(command, dtype, nodata):
    gwformat.save("a.gw", np.array([[nodata, 100, 120, 200]], dtype), nodata=nodata, lossless=True)
    command("decode a.gw --eight-bit")
    assert np.asarray(Image.open("a.png")).tolist() == [[0, 0, 51, 255]]


def test_holes_do_not_get_bands_of_eight_bits_stretched(command):
    gwformat.save("a.gw", np.uint8([[[9] * 4, [100] * 4, [140] * 4]]), mode="channels", nodata=9, lossless=True)
    command("decode a.gw --eight-bit")
    assert np.asarray(Image.open("a.png"))[..., 0].tolist() == [[0, 100, 140]]


def test_a_format_that_imageio_cannot_write_is_not_written_as_another(command, monkeypatch):
    gwformat.save("a.gw", pixels := noise(9, 11), lossless=True)
    assert command("decode a.gw -o a.npz") == []
    np.testing.assert_array_equal(np.load("a.npz")["arr_0"], pixels)
    for name in ("av", "imageio_ffmpeg"):
        monkeypatch.setitem(sys.modules, name, None)
    assert ".mp4 files cannot be written" in command("decode a.gw -o a.mp4", fails=True)[0]


def test_bands_are_not_alpha_in_eight_bits(command):
    pixels = np.dstack([landscape(), np.zeros((40, 56), "u1")])
    pixels[0, :2, 0] = 0, 255
    gwformat.save("a.gw", pixels, mode="channels", lossless=True)
    assert "all 4 channels" in command("decode a.gw --eight-bit")[0]
    np.testing.assert_array_equal(Image.open("a.png"), pixels[..., :3])


@pytest.mark.parametrize("suffix", ["png", "tif", "gif", "webp", "jpg", "jp2", "npy"])
def test_a_users_own_keys_are_named_and_never_misread(command, suffix):
    names = ("dpi", "exif", "duration", "text", "transparency", "napari", "png", "tiff", "unit")
    gwformat.save("a.gw", noise(9, 11), metadata=dict.fromkeys(names, "mine"), lossless=True)
    (said,) = command(f"decode a.gw -o a.{suffix}")
    assert all(repr(name) in said for name in names)
    assert command("encode a.gw -o b.gw --lossless") == []
    assert gwformat.info("b.gw").metadata == dict.fromkeys(names, "mine")


@pytest.mark.parametrize(("maxval", "mode", "says"), [(15, "L", 1), (100, "RGB", 1), (1023, "L", 0), (4095, "RGB", 1)])
def test_a_maxval_comes_back(command, maxval, mode, says):
    array = (foreign.samples("u2", mode, 1) % (maxval + 1)).astype("u1" if maxval < 256 else "u2")
    foreign.write_netpbm("a.ppm", array, mode, maxval)
    assert (len(command("encode a.ppm --lossless")), command("decode a.gw -o b.ppm")) == (says, [])
    assert Path("b.ppm").read_bytes().split(None, 4) == Path("a.ppm").read_bytes().split(None, 4)


@pytest.mark.parametrize(
    ("data", "pixels"),
    [
        (b"P1\n# note\n3 1\n101", [[False, True, False]]),
        (b"P2 2 1 65535\r\n300 #x\r\n 7\r\n", [[300, 7]]),
        (b"P7\nWIDTH 1\nHEIGHT 1\nDEPTH 1\nMAXVAL 255\nTUPLTYPE Depth Map\nENDHDR\n\n", [[10]]),
        (b"P4 3 1\n\xa0", [[False, True, False]]),
        (b"P5 1 1 255\n\nP5 1 1 255\n ", [[[10]], [[32]]]),
        (b"Pf 1 2 1.0\n" + struct.pack(">2f", 1.5, 2.5), [[2.5], [1.5]]),
        (b"PF 1 1 -1\n" + struct.pack("<3f", 1, 2, 3), [[[1, 2, 3]]]),
    ],
)
def test_each_kind_of_netpbm(command, data, pixels):
    Path("a.pnm").write_bytes(data)
    assert command("encode a.pnm --lossless") == []
    assert gwformat.decode("a.gw").tolist() == pixels


@pytest.mark.parametrize(
    ("name", "bits", "encode"),
    [
        ("a.avif", 10, lambda pixels: imagecodecs.avif_encode(pixels, level=100, bitspersample=10)),
        ("a.j2k", 12, lambda pixels: imagecodecs.jpeg2k_encode(pixels, bitspersample=12, codecformat="j2k")),
        ("a.jpg", 12, lambda pixels: imagecodecs.jpeg8_encode(pixels, lossless=True, bitspersample=12)),
    ],
)
def test_ten_and_twelve_bits_are_whole(command, name, bits, encode):
    Path(name).write_bytes(encode(pixels := WIDE >> 16 - bits))
    assert f"white is {2**bits - 1}" in command(f"encode {name} --lossless")[0]
    np.testing.assert_array_equal(gwformat.decode("a.gw"), pixels)


@pytest.mark.parametrize(
    ("suffix", "decode"), [("avif", imagecodecs.avif_decode), ("ico", Image.open), ("jp2", Image.open)]
)
def test_other_formats_that_can_be_exact_are(command, suffix, decode):
    gwformat.save("a.gw", noise(9, 11, 4), lossless=True)
    assert command(f"decode a.gw -o a.{suffix}") == []
    found = decode(Path("a.avif").read_bytes() if suffix == "avif" else f"a.{suffix}")
    np.testing.assert_array_equal(found, noise(9, 11, 4))


def test_jpeg_2000_takes_metadata(command):
    metadata = {"icc_profile": ICC, "xmp": XMP, "dpi": (300, 72.5), "exif": foreign.exif()}
    gwformat.save("a.gw", WIDE, metadata=metadata, lossless=True)
    assert command("decode a.gw -o a.jp2") == []
    assert Image.open("a.jp2").info["dpi"] == pytest.approx((300, 72.5))


def test_a_jpeg_keeps_its_comment_and_its_twin_and_names_the_rest(command):
    first, second, small = (
        Image.new("RGB", size, colour) for size, colour in (((16, 16), "red"), ((16, 16), "blue"), ((8, 8), 0))
    )
    first.save("a.mpo", append_images=[second, small], comment="é")
    assert "previews" in command("encode a.mpo --lossless")[0]
    assert gwformat.info("a.gw").frames == 2
    command("decode a.gw -o b.jpg --frame 0")
    assert Image.open("b.jpg").info["comment"] == "é".encode()
    first.save("c.jpg", extra=b"\xff\xed\0\x10Photoshop 3.0\0")
    assert "IPTC" in command("encode c.jpg")[0]


def test_every_size_of_an_icon_is_a_frame(command):
    Image.fromarray(noise(32, 32, 4)).save("a.ico", sizes=[(32, 32), (16, 16)])
    assert command("encode a.ico --lossless") + command("decode a.gw -o b.ico") == []
    assert Image.open("b.ico").info["sizes"] == {(32, 32), (16, 16)}


def test_a_fits_cube_keeps_its_planes_and_its_sign(command):
    cube = WIDE.T.copy()
    cards = {"SIMPLE": "T", "BITPIX": 16, "NAXIS": 3, "NAXIS1": 9, "NAXIS2": 11, "NAXIS3": 3, "BZERO": 32768}
    header = "".join(f"{key:8}= {value:>20}".ljust(80) for key, value in cards.items()) + "END"
    Path("a.fits").write_bytes(header.ljust(2880).encode() + (cube.astype(int) - 32768).astype(">i2").tobytes())
    assert command("encode a.fits --lossless") == []
    np.testing.assert_array_equal(gwformat.decode("a.gw"), cube[:, ::-1], strict=True)


def test_what_would_be_narrowed_is_refused_with_the_reason(command):
    Image.fromarray(noise(9, 11, 3)).save("a.sgi", bpc=2)
    assert "SGI with 16-bit samples" in command("encode a.sgi --lossless", fails=True)[0]
    Path("a.psd").write_bytes(b"8BPS" + struct.pack(">H6xHIIHH", 1, 3, 9, 11, 16, 3) + bytes(700))
    assert "PSD file" in command("encode a.psd --lossless", fails=True)[0]


@pytest.mark.parametrize("source", ["jpg", "webp"])
@pytest.mark.parametrize("dpi", [None, (300, 150)])
def test_a_resolution_in_the_exif_is_neither_lost_nor_invented(command, source, dpi):
    (exif := Image.Exif()).update({271: "Camera"} | ({282: dpi[0], 283: dpi[1], 296: 2} if dpi else {}))
    Image.fromarray(landscape()).save(f"a.{source}", exif=exif)
    assert (
        command(f"encode a.{source} --lossless") + command("decode a.gw -o b.webp") + command("decode a.gw -o b.tif")
        == []
    )
    assert tifffile.TiffFile("b.tif").pages.first.resolution == (dpi or (1, 1))


def test_an_unnamed_band_is_alpha_only_when_the_user_says_so(command):
    Image.fromarray(noise(9, 11, 4)).save("a.j2k")
    assert "--mode=RGBA" in command("encode a.j2k --lossless")[0]
    assert command("encode a.j2k --lossless --force --mode=RGBA") + command("decode a.gw") == []
    np.testing.assert_array_equal(Image.open("a.png"), noise(9, 11, 4))


def test_what_pillow_passes_over_is_named(command):
    Image.fromarray(landscape()).save("a.jpg")
    Path("a.jpg").write_bytes(Path("a.jpg").read_bytes() + b"a video")
    assert "what follows" in command("encode a.jpg")[0]
    Image.fromarray(noise(9, 11, 4)).save("b.bmp")
    assert "fourth byte" in command("encode b.bmp")[0]
    foreign.write_png("c.png", WIDE)
    entry = struct.pack("<3H4B2H2I", 0, 1, 1, 11, 9, 0, 0, 1, 32, Path("c.png").stat().st_size, 22)
    Path("c.ico").write_bytes(entry + Path("c.png").read_bytes())
    assert "ICO with 16-bit" in command("encode c.ico", fails=True)[0]
