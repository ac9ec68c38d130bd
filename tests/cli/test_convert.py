import base64
import io
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import ExifTags, Image, ImageOps

import gwformat
from tests.pictures import landscape, marble, noise

pytestmark = pytest.mark.slow

ODD_NAME = "café <&> $x$ 'a'"


def files_here():
    return sorted(path.as_posix() for path in Path().rglob("*") if path.is_file())


def wide_png(pixels):
    def chunk(kind, body):
        return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))

    header = struct.pack(">IIBB3x", *pixels.shape[1::-1], 16, {2: 4, 3: 2, 4: 6}[pixels.shape[2]])
    rows = b"".join(b"\0" + row.astype(">u2").tobytes() for row in pixels)
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", zlib.compress(rows)) + chunk(b"IEND", b"")


def test_there_and_back_under_the_default_names_and_never_over_a_file(gw):
    Image.fromarray(landscape()).save(f"{ODD_NAME}.bmp")
    gw("encode", f"{ODD_NAME}.bmp", "--max-bytes", 99, "--method", "bsp", "--effort", 2, "--no-residual")
    data = Path(f"{ODD_NAME}.gw").read_bytes()
    assert gwformat.info(data).methods == ("bsp",)
    assert len(data) <= 99
    Path(f"{ODD_NAME}.png").write_text("mine")
    assert gw("decode", f"{ODD_NAME}.gw", fails=True) == [
        f"Error: {ODD_NAME}.gw: {ODD_NAME}.png exists already: give --force to replace it"
    ]
    assert Path(f"{ODD_NAME}.png").read_text() == "mine"
    gw("decode", f"{ODD_NAME}.gw", "--force")
    np.testing.assert_array_equal(Image.open(f"{ODD_NAME}.png"), gwformat.decode(data))


def test_standard_input_and_output(gw):
    Image.fromarray(marble()).save(png := io.BytesIO(), "PNG")
    data = gw("encode", "-", "--lossless", given=png.getvalue())
    np.testing.assert_array_equal(Image.open(io.BytesIO(gw("decode", "-", given=data))), marble())
    assert not files_here()


def test_a_folder_goes_on_past_a_bad_file(gw):
    Path("in/deep").mkdir(parents=True)
    for name in ("a.png", "deep/a.png", "z.jpg"):
        Image.fromarray(marble()).save(f"in/{name}")
    Path("in/bad.png").write_text("no picture")
    Path("in/notes.txt").write_text("ignored")
    bad, missing = gw("encode", "in", "missing.png", "-o", "out", fails=True)
    assert "in/bad.png: not a picture" in bad
    assert "missing.png: No such file" in missing
    assert [name for name in files_here() if name.startswith("out")] == ["out/a.gw", "out/deep/a.gw", "out/z.gw"]


def test_two_inputs_with_one_output_are_caught_first(gw):
    for name in ("0.png", "a.png", "a.jpg"):
        Image.fromarray(marble()).save(name)
    assert "a.jpg and a.png would both be written to a.gw" in gw("encode", ".", "--force", fails=True)[0]
    assert len(files_here()) == 3


def test_metadata_is_kept_unless_stripped(gw):
    (exif := Image.Exif())[ExifTags.Base.Orientation] = 6
    Image.fromarray(landscape()).save("a.png", exif=exif, icc_profile=imagecodecs.cms_profile("srgb"), dpi=(254, 254))
    assert gwformat.info(gw("encode", "a.png", "-o", "-")).metadata.keys() == {"exif", "icc_profile", "dpi"}
    stripped = gw("encode", "a.png", "-o", "-", "--strip", "--lossless")
    assert not gwformat.info(stripped).metadata
    np.testing.assert_array_equal(gwformat.decode(stripped), ImageOps.exif_transpose(Image.open("a.png")))


def test_wide_samples_come_through_whole_and_are_never_narrowed_in_silence(gw):
    arrays = {f"{count}.png": noise(9, 7, 2 * count).view(np.uint16) for count in (2, 3, 4)}
    for name, pixels in arrays.items():
        Path(name).write_bytes(wide_png(pixels))
    arrays |= {"5.tif": noise(2, 9, 16).view(np.int16), "6.npy": marble() / 7}
    tifffile.imwrite("5.tif", arrays["5.tif"], photometric="minisblack")
    np.save("6.npy", arrays["6.npy"])
    gw("encode", ".", "--lossless", "-o", "gw")
    gw("decode", "gw", "--format", "tif")
    for name, pixels in arrays.items():
        np.testing.assert_array_equal(tifffile.imread(f"gw/{name[0]}.tif"), pixels, strict=True)
    errors = gw("decode", "gw", fails=True)
    assert [line[:14] for line in errors] == ["Error: gw/5.gw", "Error: gw/6.gw"]  # PNG holds the others
    assert all("--eight-bit" in line for line in errors)
    gw("decode", "gw", "--eight-bit", "--force")
    assert Image.open("gw/4.png").mode == "RGBA"


def test_sixteen_bit_grey_goes_to_png_but_not_to_webp(gw):
    gwformat.save("a.gw", pixels := marble() * np.uint16(200), lossless=True)
    gw("decode", "a.gw")
    np.testing.assert_array_equal(Image.open("a.png"), pixels)
    assert "cannot hold" in gw("decode", "a.gw", "-o", "a.webp", fails=True)[0]
    assert files_here() == ["a.gw", "a.png"]


@pytest.mark.parametrize("suffix", ["ppm", "pam"])
def test_netpbm_is_written_by_a_process_that_has_loaded_no_other_format(gw, suffix):
    gwformat.save("a.gw", pixels := landscape() * np.uint16(200), lossless=True)
    assert gw("decode", "a.gw", "-o", "-", "--format", suffix).endswith(pixels.astype(">u2").tobytes())


def test_a_part_is_decoded_to_another_gw_file_exactly(gw):
    gwformat.save("a.gw", landscape(), metadata={"dpi": (300, 300)})
    gw("decode", "a.gw", "-o", "b.gw", "--region", "2,3,30,20")
    np.testing.assert_array_equal(gwformat.decode("b.gw"), gwformat.decode("a.gw", region=(2, 3, 30, 20)))
    assert gwformat.info("b.gw").metadata == {"dpi": (300, 300)}


def test_frames_are_never_dropped(gw):
    frames = [Image.fromarray(marble() // count) for count in (1, 2, 3)]
    frames[0].save("a.gif", save_all=True, append_images=frames[1:], duration=70)
    gw("encode", "a.gif", "--lossless")
    gw("decode", "a.gw")
    assert (Image.open("a.png").n_frames, Image.open("a.png").info["duration"]) == (3, 70)
    assert "--frame" in gw("decode", "a.gw", "-o", "a.bmp", fails=True)[0]


def test_size_terms_partition_and_svg(gw):
    Path("a.gw").write_bytes(data := gwformat.encode(landscape(), residual=False))
    expected = gwformat.decode(data, size=(112, 80), terms=3)
    np.testing.assert_array_equal(
        Image.open(io.BytesIO(gw("decode", "a.gw", "-o", "-", "--size", 112, "--terms", 3))), expected
    )
    overlaid = Image.open(io.BytesIO(gw("decode", "a.gw", "-o", "-", "--size", "112x80", "--terms", 3, "--partition")))
    assert 0.01 < (np.asarray(overlaid) != expected).any(axis=2).mean() < 0.3
    gw("decode", "a.gw", "-o", f"{ODD_NAME}.svg")
    assert Path(f"{ODD_NAME}.svg").read_text() == gwformat.to_svg(data)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("encode a.png --quality 5 --psnr 0", "only one of --quality and --psnr"),
        ("encode a.png --effort 12", "0<=x<=9"),
        ("encode a.png --qualty 5", "--quality"),
        ("encode a.png --max-bytes 3", "the least is"),
        ("decode a.png -o b.png", "not a .gw file"),
        ("decode b.gw --size 3x", "WIDTHXHEIGHT"),
        ("decode b.gw -o b.xyz", "no format is known"),
        ("decode b.gw b.gw -o b.png", "must be a folder"),
    ],
)
def test_an_error_is_one_line_and_leaves_nothing(gw, arguments, words):
    Image.fromarray(marble()).save("a.png")
    gwformat.save("b.gw", marble())
    (line,) = gw(*arguments.split(), fails=True)
    assert words in line
    assert files_here() == ["a.png", "b.gw"]


def test_frames_of_labels_among_others_stay_labels(gw):
    frames = [gwformat.Frame(marble(), labels=is_labels) for is_labels in (False, True)]
    gwformat.save("mixed.gw", frames, frames=True, lossless=True)
    gw("encode", "mixed.gw", "-o", "again.gw")
    assert [gwformat.info("again.gw", frame=number).labels for number in range(2)] == [False, True]
    np.testing.assert_array_equal(gwformat.decode("again.gw", frame=1), marble())


def test_a_preview_is_printed_as_text(gw):
    Image.fromarray(landscape()).save("a.png")
    gw("encode", "a.png", "--max-bytes", "200")
    assert base64.b64decode(gw("encode", "a.png", "--max-bytes", "200", "--base64")) == Path("a.gw").read_bytes()
    assert files_here() == ["a.gw", "a.png"]
