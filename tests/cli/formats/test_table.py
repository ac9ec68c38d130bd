"""Formats by sample types by channels by frames by metadata. Each cell is exact, warned or refused, as pinned here."""

import itertools
import re
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from PIL import Image

import gwformat
from tests.cli.formats import foreign
from tests.cli.formats.foreign import ICC, XMP, frames_in, look_alike, samples, squeezed

pytestmark = pytest.mark.slow

PLAIN = ("L", "LA", "RGB", "RGBA")
TYPES = ("u1", "u2", "i1", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8")
METADATA = {"icc_profile": ICC, "xmp": XMP, "dpi": (300, 150), "exif": foreign.exif()}
WORDS = {"icc_profile": "colour profile", "xmp": "XMP", "dpi": "resolution", "exif": "EXIF"}


def kinds(dtypes, modes):
    return [kind for kind in itertools.product(dtypes, modes) if kind[1][-1] != "A" or kind[0] in ("u1", "u2")]


def by_pillow(**options):
    def write(path, array, mode, has_metadata):
        first, *rest = (Image.frombytes(mode, (11, 9), each.tobytes()) for each in array)
        first.save(path, **options, **METADATA if has_metadata else {}, **{"append_images": rest} if rest else {})

    return write


def by_tifffile(**options):
    def write(path, array, mode, has_metadata):
        tags = {"iccprofile": ICC, "resolution": (300, 150), "extratags": [(700, 1, len(XMP), XMP, False)]}
        foreign.write_tiff(path, array, mode, **options, **tags if has_metadata else {})

    return write


def by_pypng(path, array, mode, has_metadata):
    chunks = [
        (b"iCCP", b"name\0\0" + zlib.compress(ICC)),
        (b"pHYs", np.array([11811, 5906], ">u4").tobytes() + b"\1"),
        (b"eXIf", METADATA["exif"][6:]),
        (b"iTXt", b"XML:com.adobe.xmp" + bytes(5) + XMP),
    ]
    foreign.write_png(path, array[0], chunks * has_metadata, interlace=has_metadata)


def by_imagecodecs(encode, **options):
    def write(path, array, mode, has_metadata):
        Path(path).write_bytes(encode(squeezed(array if len(array) > 1 else array[0]), **options))

    return write


def by_hand(path, array, mode, has_metadata):
    foreign.write_netpbm(path, array, mode)


EVERY_KIND = [("?", "L"), *kinds(TYPES, foreign.CHANNELS)]
SHORT = kinds(("u1", "u2", "f4"), foreign.CHANNELS)
# The file's name, its writer, its types and modes, its numbers of frames, and whether it may have metadata.
SOURCES = [
    ("plain.tif", by_tifffile(), EVERY_KIND, (1, 3), True),
    ("lzw.tif", by_tifffile(compression="lzw", predictor=True, metadata=None), SHORT, (1, 3), True),
    ("big.tif", by_tifffile(compression="zlib", byteorder=">", bigtiff=True, tile=(16, 16)), SHORT, (1, 3), True),
    ("pillow.tif", by_pillow(), kinds(["u1"], (*PLAIN, "CMYK")), (1, 3), False),
    ("still.png", by_pypng, [("?", "L"), *kinds(("u1", "u2"), PLAIN)], (1,), True),
    ("moving.png", by_imagecodecs(imagecodecs.apng_encode), kinds(("u1", "u2"), PLAIN), (3,), False),
    (
        "a.jp2",
        by_imagecodecs(imagecodecs.jpeg2k_encode),
        kinds(("u1", "u2", "i2"), ("L", "RGB", "channels")),
        (1,),
        False,
    ),
    ("pillow.jp2", by_pillow(), kinds(["u1"], (*PLAIN, "CMYK")), (1,), False),
    ("a.ppm", by_hand, kinds(("u1", "u2"), ("L", "RGB")), (1,), False),
    ("a.pam", by_hand, kinds(("u1", "u2"), foreign.CHANNELS), (1,), False),
    ("a.webp", by_pillow(lossless=True, exact=True), kinds(["u1"], ("RGB", "RGBA")), (1,), True),
    ("a.bmp", by_pillow(), kinds(["u1"], ("L", "RGB")), (1,), False),
    ("a.tga", by_pillow(), kinds(["u1"], PLAIN), (1,), False),
    ("a.qoi", by_imagecodecs(imagecodecs.qoi_encode), kinds(["u1"], ("RGB", "RGBA")), (1,), False),
]


@pytest.mark.parametrize(
    ("name", "write", "dtype", "mode", "frames", "has_metadata"),
    [
        pytest.param(name, write, *kind, frames, has, id=f"{name}-{kind[0]}-{kind[1]}-{frames}-{has}")
        for name, write, own_kinds, counts, may_have in SOURCES
        for kind, frames, has in itertools.product(own_kinds, counts, {False, may_have})
    ],
)
def test_there_and_back_is_exact_with_no_word(command, name, write, dtype, mode, frames, has_metadata):
    write(name, array := samples(dtype, mode, frames), mode, has_metadata)
    assert command(f"encode {name} --lossless --effort 0 -o a.gw") == []
    assert gwformat.info("a.gw").mode == mode
    np.testing.assert_array_equal(gwformat.decode("a.gw"), squeezed(array if frames > 1 else array[0]), strict=True)
    assert command(f"decode a.gw -o out.{name}") == []
    for found, wanted in zip(frames_in(f"out.{name}"), array, strict=True):
        assert look_alike(found, wanted)
    if has_metadata:
        assert foreign.metadata_in(f"out.{name}") == foreign.metadata_in(name) >= {"icc_profile", "xmp"}


BYTES = [("?", "L"), *kinds(["u1"], PLAIN)]
WORDS_TOO = [*BYTES, *kinds(["u2"], PLAIN)]
OPAQUE = [kind for kind in WORDS_TOO if kind[1][-1] != "A"]
STORED = [("?", "L"), *kinds(("u1", "u2", "i2", "f4"), foreign.CHANNELS)]
# What each format holds exactly, what else it takes with a warning, whether it has frames, and its metadata.
TARGETS = {
    "tif": (STORED, [], True, set(METADATA)),
    "npy": (STORED, [], True, set()),
    "png": (WORDS_TOO, [("u1", "CMYK")], True, set(METADATA)),
    "webp": (BYTES, [("u1", "CMYK")], True, {"icc_profile", "xmp", "exif"}),
    "gif": ([each for each in BYTES if each in OPAQUE], [*BYTES, ("u1", "CMYK")], True, set()),
    "ppm": (OPAQUE, [*WORDS_TOO, ("u1", "CMYK")], False, set()),
    "bmp": ([each for each in BYTES if each in OPAQUE], [*BYTES, ("u1", "CMYK")], False, {"dpi"}),
    "jpg": ([], [*BYTES, ("u1", "CMYK")], False, set(METADATA)),
}


@pytest.mark.parametrize("has_metadata", [False, True])
@pytest.mark.parametrize("frames", [1, 3])
@pytest.mark.parametrize(("dtype", "mode"), STORED)
@pytest.mark.parametrize("suffix", TARGETS)
def test_each_output_is_exact_warned_or_refused(command, suffix, dtype, mode, frames, has_metadata):
    exact, inexact, has_frames, kept = TARGETS[suffix]
    array, metadata = samples(dtype, mode, frames), METADATA if has_metadata else {}
    image = list(squeezed(array)) if frames > 1 else squeezed(array[0])
    gwformat.save("a.gw", image, mode=mode, frames=frames > 1, metadata=metadata, lossless=True, effort=0)
    is_refused = (dtype, mode) not in exact + inexact or (frames > 1 and not has_frames)
    said = "".join(command(f"decode a.gw -o a.{suffix}", fails=is_refused))
    if is_refused:
        assert "cannot hold" in said
        assert not Path(f"a.{suffix}").exists()
        command(f"decode a.gw -o a.{suffix} {' '.join(re.findall(r'--eight-bit|--frame 0', said))}")
        return
    found = frames_in(f"a.{suffix}")
    assert len(found) == frames
    if (dtype, mode) in exact:
        assert all(map(look_alike, found, array))
        assert bool(said) == bool(metadata.keys() - kept)
    else:
        assert re.search("exact colours|transparency|mode CMYK", said)
    if has_metadata:
        kept = kept - {"icc_profile"} if "mode CMYK" in said and suffix != "jpg" else kept
        assert {key for key, words in WORDS.items() if words not in said} == kept
        assert suffix == "npy" or foreign.metadata_in(f"a.{suffix}") == kept
