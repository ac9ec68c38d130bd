import numpy as np
import pytest

from gwformat.runtime.compiler import scratch_kernel
from gwformat.runtime.kernels import inlined
from gwformat.runtime.simd import (
    BLOCK,
    WIDE,
    absolute,
    as_floats,
    bit_count,
    bit_length,
    clamp,
    equal,
    float_bits,
    from_float_bits,
    gather_wide,
    is_zero,
    lane_numbers,
    lane_sum,
    lanes_at_most,
    lanes_equal,
    less,
    load_block,
    load_row,
    load_wide,
    look_up,
    look_up_words,
    permuted,
    running_totals,
    select,
    store_block,
    store_row,
    store_wide,
    total,
)


@inlined
def arithmetic(one, other):
    return clamp((0.1 - one) * other + 3 * (one - 0.7) + other * 1.3, -2.0, 1.5)


@inlined
def on_blocks(source, target):
    vector = arithmetic(load_block(source, 1, 2), load_block(source, 5, 9))
    store_block(target, 3, 5, vector)
    return total(vector)


@inlined
def on_rows(source, target):
    vector = arithmetic(load_row(source, 1), load_row(source, 11))
    store_row(target, 3, vector)
    return total(vector)


@scratch_kernel
def compiled_on_blocks(source, target):
    return on_blocks(source, target)


@scratch_kernel
def compiled_on_rows(source, target):
    return on_rows(source, target)


@pytest.mark.parametrize(
    ("plain", "compiled", "shape", "dtype"),
    [(on_blocks, compiled_on_blocks, (14, 19), np.float32), (on_rows, compiled_on_rows, (21,), np.float64)],
    ids=["blocks", "rows"],
)
def test_compiled_vectors_match_numpy_to_the_last_bit(rng, plain, compiled, shape, dtype):
    for _ in range(20):
        source, expected, found = rng.normal(size=shape).astype(dtype), np.zeros(shape, dtype), np.zeros(shape, dtype)
        assert compiled(source, found) == pytest.approx(plain(source, expected), abs=1e-4)
        np.testing.assert_array_equal(found, expected)
        assert np.count_nonzero(found) == BLOCK ** len(shape)


@inlined
def on_wide(whole_numbers, offsets, floats, sums):
    vector = gather_wide(whole_numbers, 40, offsets)
    store_wide(sums, 0, running_totals(vector))
    store_wide(floats, 0, absolute(as_floats(vector) / (load_wide(floats, 0) + 3)))
    lanes = lanes_equal(vector, load_wide(whole_numbers, 1)), lanes_at_most(vector, 2)
    return lanes, bit_count(lanes[1]), lane_sum(vector * 0x2F0B4C47), total(load_wide(floats, 0))


@scratch_kernel
def compiled_on_wide(whole_numbers, offsets, floats, sums):
    return on_wide(whole_numbers, offsets, floats, sums)


def test_wide_vectors_match_numpy_to_the_last_bit(rng):
    for _ in range(20):
        given = rng.integers(-4, 5, 80, np.int32), rng.integers(-40, 40, WIDE), rng.random(WIDE, np.float32)
        plain, compiled = ([*map(np.copy, given), np.zeros(WIDE, np.int32)] for _ in range(2))
        assert compiled_on_wide(*compiled) == on_wide(*plain)
        np.testing.assert_array_equal(compiled[2:], plain[2:])
        np.testing.assert_array_equal(plain[3], given[0][40 + given[1]].cumsum())


@inlined
def on_lanes(numbers, data, row, found):
    values, lanes = load_wide(numbers, 0), lane_numbers()
    store_wide(found, 0, select(less(values, 0) | equal(lanes, 3), look_up(numbers, values & 31), values >> 3 ^ lanes))
    store_wide(found, WIDE, look_up_words(data, 2, values & 15) << (lanes & 7))
    store_wide(
        found, 2 * WIDE, float_bits(permuted(load_row(row, 0), values & 7) * from_float_bits(lanes + (127 << 23)))
    )


@scratch_kernel
def compiled_on_lanes(numbers, data, row, found):
    on_lanes(numbers, data, row, found)


def test_operations_on_lanes_match_numpy(rng):
    for _ in range(20):
        given = rng.integers(-(1 << 31), 1 << 31, WIDE, np.int32), rng.integers(256, size=24, dtype=np.uint8)
        row, (plain, compiled) = rng.random(BLOCK, np.float32), np.zeros((2, 3 * WIDE), np.int32)
        on_lanes(*given, row, plain)
        compiled_on_lanes(*given, row, compiled)
        np.testing.assert_array_equal(compiled, plain)
        assert plain[WIDE] == int.from_bytes(given[1][2 + given[0][0] % 16 :][:4].tobytes(), "little", signed=True)


@scratch_kernel
def length_and_emptiness(value, plane):
    return bit_length(value), is_zero(load_block(plane, 0, 0))


@pytest.mark.parametrize("value", [-5, 0, 1, 2, 3, 255, 256, 2**40, 2**63 - 1])
def test_bit_length_and_is_zero(value):
    plane = np.zeros((8, 8), np.float32)
    plane.flat[value % 64] = value
    assert length_and_emptiness(value, plane) == (max(value, 0).bit_length(), value == 0)
