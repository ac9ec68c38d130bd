"""This module provides stacks that open at once, because each plane is read only when it is first used."""

import math
import threading
import uuid
import zlib
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import psutil
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

PlaneReader = Callable[[int], NDArray[Any]]

# A layer that is kept in memory may take this share of what is free. More would let larger labels be painted, but
# saving them makes a copy, which needs as much again.
_SHARE_OF_FREE_MEMORY = 0.4


def fits_in_memory(shape: tuple[int, ...], dtype: np.dtype[Any]) -> bool:
    return bool(math.prod(shape) * dtype.itemsize <= _SHARE_OF_FREE_MEMORY * psutil.virtual_memory().available)


def lazy_stack(read: PlaneReader, axes: tuple[int, ...], shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
    """Return a lazy array: `LazyPlanes` if all of it would fit in memory, and otherwise a dask array.

    `axes` are the lengths of the leading axes. `shape` is that of one plane, and what `read` returns is broadcast to
    it.
    """
    if fits_in_memory((*axes, *shape), dtype):
        return LazyPlanes(read, axes, shape, dtype)

    def block(block_id: tuple[int, ...]) -> NDArray[Any]:
        plane = np.ravel_multi_index(block_id[: len(axes)], axes) if axes else 0
        return np.broadcast_to(read(int(plane)), (*[1] * len(axes), *shape))

    chunks = (*((1,) * length for length in axes), *((length,) for length in shape))
    return dask_array().map_blocks(block, chunks=chunks, meta=np.empty((0,) * len(chunks), dtype), name=new_dask_name())


@cache
def dask_array() -> Any:
    """Return the module `dask.array`, warmed up.

    dask takes a second to import, and as long again for its first result. Computing one here keeps that delay out of
    the window's thread.
    """
    import dask.array

    dask.array.zeros(1).compute()
    return dask.array


def new_dask_name() -> str:
    """Return a unique name for a dask array. Without one, dask would hash the whole plane stack to make a name."""
    return f"gw-{uuid.uuid4().hex}"


class LazyPlanes(NDArrayOperatorsMixin):
    """This array reads each plane on first use and then keeps it, so that it can be edited from the console.

    Indexing and assignment read only the planes that they reach. Every other operation reads the whole array.
    """

    def __init__(self, read: PlaneReader, axes: tuple[int, ...], shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        # An array of zeros takes no memory until it is written to.
        self._read, self._array = read, np.zeros((*axes, *shape), dtype)
        self.shape, self.dtype, self.ndim, self.size = self._array.shape, dtype, self._array.ndim, self._array.size
        self._planes = self._array.reshape(-1, *shape)
        self._numbers = np.arange(len(self._planes)).reshape(axes)
        self._checksums, self._lock = dict[int, int](), threading.Lock()

    @property
    def is_edited(self) -> bool:
        return any(checksum_of(self._planes[number]) != first for number, first in list(self._checksums.items()))

    def __getitem__(self, key: Any) -> Any:
        return self._loaded(key)[key]

    def __setitem__(self, key: Any, value: Any) -> None:
        self._loaded(key)[key] = value

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        whole = self._loaded(...)
        return np.array(whole, dtype) if copy else np.asarray(whole, dtype)

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **options: Any) -> Any:
        def whole(values: tuple[Any, ...]) -> tuple[Any, ...]:
            return tuple(np.asarray(each) if isinstance(each, LazyPlanes) else each for each in values)

        options |= {"out": whole(options["out"])} if "out" in options else {}
        return getattr(ufunc, method)(*whole(inputs), **options)

    def __getattr__(self, name: str) -> Any:
        # napari looks for `data` to learn what kind of array it has, and answering would read every plane.
        if name.startswith("_") or name == "data" or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(self._array if name in ("nbytes", "itemsize") else np.asarray(self), name)

    def __reduce__(self) -> Any:
        """Make a copy or a pickle come out as a plain array."""
        return np.array, (np.asarray(self),)

    def _loaded(self, key: Any) -> NDArray[Any]:
        """Read any planes that `key` reaches and that are not yet read, and return the underlying array."""
        leading = (key if isinstance(key, tuple) else (key,))[: self._numbers.ndim]
        is_plain = all(isinstance(each, slice) or np.asarray(each).dtype.kind in "iu" for each in leading)
        for number in np.unique(self._numbers[leading if is_plain else ...]).tolist():
            with self._lock:
                if number not in self._checksums:
                    self._planes[number] = self._read(number)
                    self._checksums[number] = checksum_of(self._planes[number])
        return self._array


def finest(data: Any) -> Any:
    """Return the full-resolution level if a layer's data is a pyramid, and otherwise the data itself."""
    return data[0] if isinstance(data, Sequence) else data


def checksum_of(array: NDArray[Any]) -> int:
    return zlib.crc32(np.ascontiguousarray(array).data)
