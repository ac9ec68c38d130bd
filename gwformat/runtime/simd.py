"""SIMD vectors for kernels: NumPy arrays in plain Python, processor registers once compiled.

Vectors add, subtract and multiply with each other and with scalars, element by element, in IEEE
arithmetic or in integers that wrap round. A scalar is first rounded to the lanes' own type.
"""

import functools
import operator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Simd: TypeAlias = NDArray[Any]

BLOCK = 8  # a block of BLOCK x BLOCK samples is one vector
WIDE = 32
_CACHE_LINE = 64  # bytes


def load_block(plane: NDArray[Any], top: int, left: int) -> Simd:
    """The block of a C-ordered plane at (top, left), which must lie wholly inside it."""
    return plane[top : top + BLOCK, left : left + BLOCK].flatten()


def store_block(plane: NDArray[Any], top: int, left: int, vector: Simd) -> None:
    plane[top : top + BLOCK, left : left + BLOCK] = vector.reshape(BLOCK, BLOCK)


def load_row(line: NDArray[Any], start: int) -> Simd:
    """BLOCK neighbours from a contiguous 1-D array, which must hold them all."""
    return line[start : start + BLOCK].copy()


def store_row(line: NDArray[Any], start: int, vector: Simd) -> None:
    line[start : start + BLOCK] = vector


def load_wide(line: NDArray[Any], start: int) -> Simd:
    """As `load_row`, but WIDE of them."""
    return line[start : start + WIDE].copy()


def store_wide(line: NDArray[Any], start: int, vector: Simd) -> None:
    line[start : start + WIDE] = vector


def combine_wide(line: NDArray[Any], start: int, factors: tuple[Any, ...]) -> Simd:
    """The sum, in order, of each factor times the next WIDE values from `start`."""
    products = (load_wide(line, start + n * WIDE) * line.dtype.type(factor) for n, factor in enumerate(factors))
    return functools.reduce(operator.add, products)


def dot(one: Simd, other: Simd) -> int:
    """Of lanes of 16-bit integers. The sum must fit 32 bits."""
    return int(one.astype(np.int64) @ other)


def aligned(values: NDArray[Any]) -> NDArray[Any]:
    """A flat copy that starts on a cache line, so that no load of it straddles two."""
    spare = np.empty(values.nbytes + _CACHE_LINE, np.uint8)
    copy = spare[-spare.ctypes.data % _CACHE_LINE :][: values.nbytes].view(values.dtype)
    copy[:] = values.ravel()
    return copy


def clamp(vector: Simd, low: float | Simd, high: float | Simd) -> Simd:
    return np.clip(vector, low, high)


def root(vector: Simd) -> Simd:
    return np.sqrt(vector)


def truncated(vector: Simd) -> Simd:
    """As 32-bit integers, which must hold them."""
    return vector.astype(np.int32)


def total(vector: Simd) -> float:
    """The sum of the lanes, in no fixed order, so not for decoders."""
    return float(vector.sum())


def least(vector: Simd) -> float:
    return float(vector.min())


def is_zero(vector: Simd) -> bool:
    return not vector.any()


def bit_length(value: int) -> int:
    """As Python's own, but 0 for a negative value. It lives here since it too is one instruction."""
    return max(int(value), 0).bit_length()
