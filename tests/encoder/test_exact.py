"""Lossless files, and those with a bound on every error."""

import numpy as np
import pytest

import gwformat
from gwformat.image.layout import DTYPES
from tests.pictures import blots, depth_map, landscape, marble, noise

pytestmark = pytest.mark.slow


def any_bits(rng, dtype, shape):
    if dtype.kind == "b":
        return rng.random(shape) < 0.5
    return np.frombuffer(rng.bytes(dtype.itemsize * int(np.prod(shape))), dtype).reshape(shape)


def extremes(rng, dtype, shape):
    if dtype.kind == "b":
        return any_bits(rng, dtype, shape)
    if dtype.kind == "f":
        kind = np.finfo(dtype)
        values = [kind.min, kind.max, 0.0, -0.0, kind.smallest_subnormal, np.nan, np.inf, -np.inf]
    else:
        values = [np.iinfo(dtype).min, np.iinfo(dtype).max, np.iinfo(dtype).max - 1, 0]
    return np.array(values, dtype)[rng.integers(len(values), size=shape)]


def smooth(rng, dtype, shape):
    levels = np.resize(np.moveaxis(landscape(*shape[:2]), 2, 0), (*shape[2:], *shape[:2]))
    levels = np.moveaxis(levels, 0, 2) if shape[2:] else levels
    return levels > 128 if dtype.kind == "b" else (levels // 2).astype(dtype)


def largest_error(one, other):
    finite = np.isfinite(one)
    np.testing.assert_array_equal(one[~finite], other[~finite])
    return max((abs(a - b) for a, b in zip(one[finite].tolist(), other[finite].tolist(), strict=True)), default=0)


@pytest.mark.parametrize("draw", [any_bits, extremes, smooth])
@pytest.mark.parametrize("dtype", DTYPES, ids=str)
def test_lossless_keeps_every_bit_of_every_type(rng, dtype, draw):
    for channel_axis in [(), (1,), (2,), (3,), (4,), (7,)]:
        pixels = draw(rng, dtype, (*rng.integers(1, 24, 2), *channel_axis))
        pixels = pixels.astype(dtype.newbyteorder(rng.choice(["<", ">"])))
        decoded = gwformat.decode(gwformat.encode(pixels, lossless=True))
        assert (decoded.shape, decoded.dtype, decoded.tobytes()) == (pixels.shape, pixels.dtype, pixels.tobytes())


@pytest.mark.parametrize("seed", range(12))
def test_every_method_keeps_to_any_bound(method, seed):
    rng = np.random.default_rng(seed)
    dtype, shape = DTYPES[seed], (*rng.integers(1, 20, 2), *[(), (3,), (4,)][rng.integers(3)])
    for draw in (any_bits, extremes, smooth):
        pixels = draw(rng, dtype, shape)
        assert gwformat.decode(gwformat.encode(pixels, method=method, lossless=True)).tobytes() == pixels.tobytes()
        for bound in rng.choice([0.3, 1, 7, 1000], 2, replace=False).tolist():
            decoded = gwformat.decode(gwformat.encode(pixels, method=method, max_error=bound))
            assert largest_error(pixels, decoded) <= bound


@pytest.mark.parametrize("pixels", [marble(64, 64), marble(64, 64) * np.float32(0.01), marble(64, 64) * np.uint16(9)])
def test_a_looser_bound_is_used_and_takes_fewer_bytes(pixels):
    unit, sizes = float(pixels.max()) / 255, []
    for bound in (2 * unit, 6 * unit, 20 * unit):
        data = gwformat.encode(pixels, max_error=bound)
        assert bound / 2 <= largest_error(pixels, gwformat.decode(data)) <= bound
        sizes.append(len(data))
    assert len(gwformat.encode(pixels, lossless=True)) > sizes[0] > sizes[1] > sizes[2]


def test_a_named_method_lies_under_an_exact_file(method):
    found = gwformat.info(gwformat.encode(landscape(), method=method, lossless=True))
    assert found.methods == (method,)
    assert found.parts["correction"] > 0


@pytest.mark.parametrize("target", [{"lossless": True}, {"max_error": 1}], ids=str)
@pytest.mark.parametrize("shape", [(1, 1), (9, 9, 3), (64, 64), (50, 50, 4)], ids=str)
def test_noise_grows_by_no_more_than_a_header(method, shape, target):
    pixels = noise(*shape)
    assert len(gwformat.encode(pixels, method=method, **target)) <= pixels.nbytes + 16 + 7  # The promise adds up to 7.


def test_labels_cost_their_outlines_whatever_their_values():
    small = blots(120, 160) + 2 * (depth_map(120, 160) > 128)
    large = np.array([-(2**62), 17, 2**40 + 1, 2**62])[small]
    sizes = [len(gwformat.encode(labels, labels=True)) for labels in (small.astype(np.uint8), large)]
    outline = np.count_nonzero(np.diff(small, axis=0)) + np.count_nonzero(np.diff(small, axis=1))
    assert 8 * sizes[0] < 1.8 * outline
    assert sizes[1] < 1.3 * sizes[0] + 40


def test_nodata_holds_under_a_bound():
    pixels = np.where(blots(48, 64), 0, depth_map() // 40).astype(np.uint16)
    decoded = gwformat.decode(gwformat.encode(pixels, max_error=3, nodata=0))
    np.testing.assert_array_equal(decoded == 0, pixels == 0)
    assert largest_error(pixels, decoded) <= 3


@pytest.mark.parametrize("pixels", [depth_map(74, 78), landscape(100, 120)], ids=["depth", "colour"])
def test_a_drawing_at_the_highest_quality_is_no_larger_than_its_exact_file(pixels):
    assert len(gwformat.encode(pixels, quality=100)) <= len(gwformat.encode(pixels, lossless=True))


@pytest.mark.parametrize("tile_size", [None, 64])
def test_a_depth_map_is_exact_when_its_budget_allows(tile_size):
    pixels = depth_map(131, 53)
    assert np.array_equal(gwformat.decode(gwformat.encode(pixels, max_bytes=466, tile_size=tile_size)), pixels)
