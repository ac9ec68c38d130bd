"""These functions read the caller's array, which may be lazy or a list, and never drop a mask or cast a value."""

import math
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.errors import MASKED_ARRAY, GWError
from gwformat.image.layout import DTYPES


def storable_array(image: Any) -> tuple[Any, np.dtype[Any]]:
    """Return the image as something that can be sliced, and the type of its values. A lazy array stays lazy.

    The `dtype` of a lazy array may be that of packed values on disk, so the type is taken from a slice of it.
    """
    is_lazy = isinstance(getattr(image, "dtype", None), np.dtype) and not isinstance(image, np.ndarray | np.generic)
    array = image if is_lazy else in_memory(image)
    if not all(math.isfinite(side) for side in array.shape):
        raise GWError(f"cannot store an array whose shape is not known: {array.shape}")
    dtype = array.dtype
    if is_lazy and math.prod(array.shape):
        sliced = in_memory(array[(slice(0, 1),) * len(array.shape)]).dtype
        dtype = dtype if sliced.newbyteorder("=") == dtype.newbyteorder("=") else sliced
    if dtype.kind not in "buif" or dtype.newbyteorder("=") not in DTYPES:
        raise GWError(f"cannot store an array of dtype {dtype}: only booleans, integers, and floats of 16 to 64 bits")
    return array, dtype


def in_memory(values: Any) -> NDArray[Any]:
    """Convert to a NumPy array as `np.asarray` does, but refuse to drop a mask or to round a part of a list."""
    if isinstance(values, list | tuple) and values and not np.isscalar(values[0]):
        parts = list(map(in_memory, values))
        dtype = np.array([np.zeros((), each) for each in {part.dtype for part in parts}]).dtype
        return np.array([as_type(part, dtype) for part in parts], dtype)
    if hasattr(values, "compute"):  # Converting a dask array directly would drop the masks of its chunks.
        values = values.compute()
    # No mask exists unless numpy.ma has been imported, and importing it is slow.
    if "numpy.ma" in sys.modules and np.ma.is_masked(values):
        raise GWError(MASKED_ARRAY)
    return np.asarray(values)


def as_type(values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Cast values to a type, or raise `GWError` if that would change any of them."""
    if values.dtype.newbyteorder("=") == dtype.newbyteorder("=") or dtype.kind not in "buif":
        return values.astype(dtype, copy=False)
    with np.errstate(all="ignore"):
        cast = values.astype(dtype)
        # The comparison is made in both types, since either alone can hide a wrapped or a rounded value.
        is_same = all(np.array_equal(each, values, equal_nan=True) for each in (cast, cast.astype(values.dtype)))
    if not is_same:
        raise GWError(f"cannot store an array of {dtype} that has {values.dtype} parts: give all its parts one type")
    return cast
