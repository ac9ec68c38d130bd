import io
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from PIL import Image

import gwformat
from gwformat import GWError
from gwformat.container.anatomy import MAX_PIECE_SIDE
from tests.pictures import landscape, marble, noise, psnr

pytestmark = pytest.mark.slow

SIZES = [(1, 1), (1, 2), (2, 1), (2, 2), (1, 37), (41, 1), (3, 5), (8, 8), (9, 17), (2, 300), (300, 3)]
TINY = noise(4, 5)


def round_trip(pixels, **options):
    decoded = gwformat.decode(gwformat.encode(pixels, **options))
    assert (decoded.shape, decoded.dtype) == (pixels.shape, pixels.dtype)
    return decoded


@pytest.mark.parametrize("channels", [0, slice(1), slice(3)], ids=["grey", "one channel", "rgb"])
@pytest.mark.parametrize("size", SIZES, ids=str)
def test_every_shape_comes_back(method, size, channels):
    pixels = landscape(*size)[..., channels]
    assert psnr(round_trip(pixels, method=method, quality=75), pixels) > 28


@pytest.mark.parametrize("size", [(1, MAX_PIECE_SIDE), (MAX_PIECE_SIDE, 1), (1, 3 * MAX_PIECE_SIDE)], ids=str)
def test_the_longest_sides(method, size):
    pixels = np.where(np.arange(max(size)) < 50001, 40, 200).astype(np.uint8).reshape(size)
    assert psnr(round_trip(pixels, method=method, quality=75), pixels) > 45


@pytest.mark.parametrize("colour", [0, 1, 128, 255, (0, 0, 0), (255, 255, 255), (255, 0, 255), (12, 200, 99)], ids=str)
def test_a_constant_comes_back_exactly_from_a_few_bytes(method, colour):
    pixels = np.full((33, 47, *np.shape(colour)), colour, np.uint8)
    data = gwformat.encode(pixels, method=method, quality=75)
    np.testing.assert_array_equal(gwformat.decode(data), pixels)
    assert len(data) <= 24 + 7  # The promise and its checksum take 7 bytes.


@pytest.mark.parametrize(
    "pixels",
    [
        noise(15, 18),
        noise(11, 9, 3),
        noise(12, 12, 3) // 128 * 255,
        (np.indices((13, 16)).sum(axis=0) % 2 * 255).astype(np.uint8),
        np.tile(np.uint8([0, 255]), (6, 150)),
        np.pad(np.uint8([[255]]), 12),
    ],
    ids=["noise", "colour noise", "saturated", "chequers", "stripes", "dot"],
)
def test_pictures_with_no_geometry_come_back_at_the_top_quality(method, pixels):
    assert psnr(round_trip(pixels, method=method, quality=100), pixels) > 45


@pytest.mark.parametrize("seed", range(15))
def test_random_pictures_and_options(method, seed):
    rng = np.random.default_rng(seed)
    height, width = rng.integers(1, 30, 2)
    pixels = [landscape, marble, noise][seed % 3](height, width)
    quality, effort = rng.uniform(0, 100), rng.integers(10)
    decoded = round_trip(pixels, method=method, quality=quality, effort=effort)
    mid_grey = np.full_like(pixels, 128)
    assert psnr(decoded, pixels) >= psnr(mid_grey, pixels)


@pytest.mark.parametrize("effort", range(10))
def test_every_effort(method, effort):
    pixels = landscape(24, 32)
    assert psnr(round_trip(pixels, method=method, effort=effort, quality=75), pixels) > 30


def test_quality_buys_fidelity_with_bytes(method):
    pixels = marble(32, 36)
    files = [gwformat.encode(pixels, method=method, quality=quality) for quality in (0, 25, 50, 75, 90, 100)]
    assert np.all(np.diff([len(data) for data in files]) > 0)
    assert np.all(np.diff([psnr(gwformat.decode(data), pixels) for data in files]) > 0)


def test_the_defaults():
    assert gwformat.encode(marble()) == gwformat.encode(marble(), lossless=True, method="auto", effort=4)


@pytest.mark.parametrize(
    "view",
    [
        lambda pixels: pixels[::-1, ::2],
        lambda pixels: pixels[..., ::-1],
        lambda pixels: pixels[..., 1].T,
        lambda pixels: np.asfortranarray(pixels),
        lambda pixels: np.broadcast_to(pixels[12], (5, *pixels.shape[1:])),
        lambda pixels: np.frombuffer(pixels.tobytes(), np.uint8).reshape(pixels.shape),
        lambda pixels: np.ma.masked_array(pixels),
        Image.fromarray,
    ],
    ids=["strided", "bgr", "transposed", "fortran", "broadcast", "read-only", "nothing masked", "pillow"],
)
def test_only_the_values_of_an_array_matter(method, view):
    image = view(landscape(20, 24))
    assert gwformat.encode(image, method=method) == gwformat.encode(np.array(image, order="C"), method=method)


def test_the_input_is_left_alone_and_the_output_is_the_callers_own(method):
    pixels = landscape()
    data = gwformat.encode(pixels, method=method, quality=75)
    np.testing.assert_array_equal(pixels, landscape())
    decoded = gwformat.decode(data)
    assert decoded.flags.c_contiguous
    decoded[:] = 0
    assert gwformat.decode(data).any()


@pytest.mark.parametrize("target", [{}, {"quality": 75}, {"max_bytes": 90}, {"psnr": 30}], ids=str)
def test_the_same_input_gives_the_same_bytes_in_any_thread(method, target):
    def encode(pixels):
        return gwformat.encode(pixels, method=method, **target)

    pictures = [landscape(), marble()]
    alone = list(map(encode, pictures))
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(encode, 2 * pictures)) == 2 * alone


@pytest.mark.parametrize(("pixels", "channels"), [(marble(), 1), (landscape(), 3), (noise(30, 30, 3), 3)])
def test_info(method, pixels, channels):
    data = gwformat.encode(pixels, method=method, residual=False)
    found = gwformat.info(data)
    assert (found.shape, found.dtype, found.methods, found.metadata) == (pixels.shape, np.uint8, (method,), {})
    assert (found.height, found.width, found.channels) == (*pixels.shape[:2], channels)
    assert found.file_size == sum(found.parts.values()) == len(data)
    assert found.parts[method] > found.parts["header"] > len(gwformat.MAGIC)


@pytest.mark.parametrize("kind", [bytearray, memoryview])
def test_any_buffer_can_be_decoded(kind):
    data = gwformat.encode(TINY)
    np.testing.assert_array_equal(gwformat.decode(kind(data)), gwformat.decode(data))


@pytest.mark.parametrize("read", [gwformat.decode, gwformat.info, gwformat.partition])
@pytest.mark.parametrize("data", [12, None, io.StringIO()])
def test_what_is_not_bytes_is_refused_by_name(read, data):
    with pytest.raises(TypeError, match=f"bytes.*not {type(data).__name__}"):
        read(data)


@pytest.mark.parametrize(
    ("image", "named"),
    [
        *((np.zeros((4, 4), dtype), dtype) for dtype in ("complex64", "object", "<U1", "datetime64[s]")),
        *((np.zeros(shape, np.uint8), str(shape)) for shape in [(), (4,), (2, 2, 4, 4, 3)]),
        (np.zeros((0, 4), np.uint8), "4x0"),
        (np.zeros((4, 4, 0), np.uint8), "0 channels"),
        (np.zeros((0, 4, 4, 3), np.uint8), "no frames"),
        (np.broadcast_to(np.uint8(0), (1, 1 << 32)), f"{1 << 32}x1"),
        (np.ma.masked_greater(TINY, 100), "mask"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_stored_is_refused_by_name(image, named):
    with pytest.raises(GWError) as refusal:
        gwformat.encode(image)
    assert named in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        *(("quality", value, ValueError) for value in (-1, 100.5, math.nan)),
        *(("quality", value, TypeError) for value in ("75", True)),
        *(("bpp", value, ValueError) for value in (-0.1, math.inf)),
        ("max_bytes", -1, ValueError),
        ("max_bytes", 100.0, TypeError),
        *(("psnr", value, ValueError) for value in (-3, math.inf, math.nan)),
        *(("effort", value, ValueError) for value in (-1, 10)),
        *(("effort", value, TypeError) for value in (4.5, None)),
        *(("method", value, ValueError) for value in ("jpeg", None)),
        *(
            (name, value, TypeError)
            for name in ("lossless", "residual", "flow", "labels", "frames")
            for value in (2, "no")
        ),
        ("max_error", -1, ValueError),
        ("mode", "RGBW", ValueError),
        ("threads", 0, ValueError),
        ("tile_size", 3, ValueError),
        ("volume", -1, ValueError),
        ("progress", 3, TypeError),
        ("metadata", "text", TypeError),
    ],
)
def test_a_wrong_option_is_refused_by_name(name, value, error):
    with pytest.raises(error, match=f"{name} must be .*, not {value!r}"):
        gwformat.encode(TINY, **{name: value})


def test_two_targets_are_refused_by_name():
    with pytest.raises(ValueError, match="got quality and psnr"):
        gwformat.encode(TINY, quality=0, psnr=30)


def test_a_misspelt_option_is_an_error():
    with pytest.raises(TypeError, match="qualty"):
        gwformat.encode(TINY, qualty=20)


def test_numpy_scalars_serve_as_options():
    expected = gwformat.encode(TINY, max_bytes=25, effort=2)
    assert gwformat.encode(TINY, max_bytes=np.uint8(25), effort=np.int64(2)) == expected
