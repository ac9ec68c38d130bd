"""A SIMD vector is a NumPy array in plain Python, and a set of processor registers once a kernel is compiled.

Vectors add, subtract and multiply with each other and with scalars, element by element, in IEEE
arithmetic or in integers that wrap round. Floats also divide, and integers have the bitwise operators and shifts. A
scalar is first rounded to the lanes' own type. A mask is a vector of 32-bit integers that are -1 for true, or 0.
"""

import functools
import operator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Simd: TypeAlias = NDArray[Any]

BLOCK = 8  # A block of BLOCK x BLOCK samples is one vector, and so is a row of BLOCK.
WIDE = 32  # A wide vector has so many lanes.
_CACHE_LINE_BYTES = 64


def load_block(plane: NDArray[Any], top: int, left: int) -> Simd:
    """Return the block of a C-ordered plane at (top, left), which must lie wholly inside it."""
    return plane[top : top + BLOCK, left : left + BLOCK].flatten()


def store_block(plane: NDArray[Any], top: int, left: int, vector: Simd) -> None:
    plane[top : top + BLOCK, left : left + BLOCK] = vector.reshape(BLOCK, BLOCK)


def load_row(line: NDArray[Any], start: int) -> Simd:
    """Return BLOCK neighbouring values from a contiguous 1-D array, which must hold them all."""
    return line[start : start + BLOCK].copy()


def store_row(line: NDArray[Any], start: int, vector: Simd) -> None:
    line[start : start + BLOCK] = vector


def load_wide(line: NDArray[Any], start: int) -> Simd:
    """Return WIDE neighbouring values from a contiguous 1-D array, which must hold them all."""
    return line[start : start + WIDE].copy()


def store_wide(line: NDArray[Any], start: int, vector: Simd) -> None:
    line[start : start + WIDE] = vector


def gather_wide(line: NDArray[Any], start: int, offsets: NDArray[np.int64]) -> Simd:
    """Return the values at each of the first WIDE offsets from `start`."""
    return line[start + offsets[:WIDE]]


def lane_numbers() -> Simd:
    """Return the wide vector of 32-bit integers 0, 1, 2 and so on."""
    return np.arange(WIDE, dtype=np.int32)


def look_up(line: NDArray[Any], indices: Simd) -> Simd:
    """Return the element of a contiguous 1-D array at the index in each lane."""
    return line[indices]


def look_up_words(data: NDArray[np.uint8], start: int, offsets: Simd) -> Simd:
    """Return the little-endian 32-bit integer that begins at each lane's offset, in bytes, from `start`."""
    return data[start:][offsets[:, None] + np.arange(4)].view("<i4")[:, 0]


def load_records(records: NDArray[Any], places: tuple[int, ...]) -> Simd:
    """Return the records of 8 bytes at some places, each as a little-endian integer in a lane of its own."""
    return records.view("<i8")[list(places)]


def store_records(records: NDArray[Any], places: tuple[int, ...], vector: Simd) -> None:
    records.view("<i8")[list(places)] = vector


def permuted(row: Simd, indices: Simd) -> Simd:
    """Return the lane of a row of BLOCK 32-bit floats that each lane of `indices` names."""
    return row[indices]


def prefetch(line: NDArray[Any], start: int) -> None:
    """Ask the processor to fetch the cache line of an element, which may lie outside the array."""


def combine_wide(line: NDArray[Any], start: int, factors: tuple[Any, ...]) -> Simd:
    """Return the sum, in order, of each factor times the next WIDE values from `start`."""
    products = (load_wide(line, start + n * WIDE) * line.dtype.type(factor) for n, factor in enumerate(factors))
    return functools.reduce(operator.add, products)


def dot(one: Simd, other: Simd) -> int:
    """Return the dot product of two vectors of 16-bit integers. The sum must fit 32 bits."""
    return int(one.astype(np.int64) @ other)


def aligned(values: NDArray[Any]) -> NDArray[Any]:
    """Return a flat copy that starts on a cache line, so that no load of it straddles two."""
    spare = np.empty(values.nbytes + _CACHE_LINE_BYTES, np.uint8)
    copy = spare[-spare.ctypes.data % _CACHE_LINE_BYTES :][: values.nbytes].view(values.dtype)
    copy[:] = values.ravel()
    return copy


def clamp(vector: Simd, low: float | Simd, high: float | Simd) -> Simd:
    return np.clip(vector, low, high)


def less(one: Simd | int, other: Simd | int) -> Simd:
    """Return a mask of the lanes in which one integer is less than the other."""
    return -np.less(one, other).astype(np.int32)


def equal(one: Simd, other: Simd | int) -> Simd:
    return -np.equal(one, other).astype(np.int32)


def select(mask: Simd, chosen: Simd | int, otherwise: Simd) -> Simd:
    """Return `chosen` in the lanes where the mask is negative, and `otherwise` in the rest."""
    return np.where(mask < 0, chosen, otherwise)


def float_bits(vector: Simd) -> Simd:
    """Return the bits of 32-bit floats as integers. `from_float_bits` is the inverse."""
    return vector.view(np.int32)


def from_float_bits(vector: Simd) -> Simd:
    return vector.view(np.float32)


def root(vector: Simd) -> Simd:
    return np.sqrt(vector)


def truncated(vector: Simd) -> Simd:
    """Truncate floats to 32-bit integers, which must be able to hold them."""
    return vector.astype(np.int32)


def as_floats(vector: Simd) -> Simd:
    return vector.astype(np.float32)


def absolute(vector: Simd) -> Simd:
    """Return the absolute value of each lane of floats."""
    return np.abs(vector)


def total(vector: Simd) -> float:
    """Return the sum of the lanes. The second half is added to the first, until one lane is left."""
    return total(np.add(*np.split(vector, 2))) if len(vector) > 1 else float(vector[0])


def lane_sum(vector: Simd) -> int:
    """Return the sum of lanes of 32-bit integers, which wraps round."""
    return int(vector.sum(dtype=np.int32))


def running_totals(vector: Simd) -> Simd:
    """Return the sum of each lane of integers with all the lanes before it."""
    return np.cumsum(vector, dtype=vector.dtype)


def lanes_equal(vector: Simd, other: int | Simd) -> int:
    """Compare lanes of integers, and return a number in which bit n is set if lane n is equal."""
    return sum(1 << lane for lane in np.flatnonzero(vector == other).tolist())


def lanes_at_most(vector: Simd, other: int | Simd) -> int:
    return sum(1 << lane for lane in np.flatnonzero(vector <= other).tolist())


def least(vector: Simd) -> float:
    return float(vector.min())


def is_zero(vector: Simd) -> bool:
    return not vector.any()


def bit_length(value: int) -> int:
    """Return the number of binary digits, or 0 for a negative value. It is here since it too is one instruction."""
    return max(int(value), 0).bit_length()


def bit_count(value: int) -> int:
    """Return the number of set bits in a value that is not negative."""
    return int(value).bit_count()
