"""A zarr 3 array-to-bytes codec: each chunk is one .gw file. zarr finds it through its entry point."""

import asyncio
import inspect
import json
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

import gwformat
from gwformat_plugins.options import LOSSY_TARGETS

try:
    from zarr.abc.codec import ArrayBytesCodec
except ImportError as error:
    raise ImportError('the gw codec needs zarr 3: pip install "gwformat[zarr]"') from error

_NAME = "gw"
_SET_BY_THE_CHUNK = ("image", "frames", "volume", "mode", "palette", "progress")
_MOST_CHANNELS = 4  # a last axis this short is coded as colour
_WORK_A_SAMPLE = 2e-6  # the array's owner has chosen the chunks' size, so a reader may spend in proportion to it


@dataclass(frozen=True)
class GWCodec(ArrayBytesCodec):  # type: ignore[misc]
    """Takes the options of `gwformat.encode`, for each chunk. With no target it is lossless."""

    is_fixed_size = False
    _configuration: str  # as JSON, since zarr hashes its codecs

    def __init__(self, **options: Any) -> None:
        allowed = [name for name in inspect.signature(gwformat.encode).parameters if name not in _SET_BY_THE_CHUNK]
        if unknown := sorted(options.keys() - allowed):
            raise TypeError(f"the gw codec has no option {unknown[0]!r}; it takes {', '.join(allowed)}")
        object.__setattr__(
            self, "_configuration", json.dumps(options, sort_keys=True, default=lambda value: value.tolist())
        )

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        return cls(**data.get("configuration", {}))

    def to_dict(self) -> dict[str, Any]:
        return {"name": _NAME, "configuration": json.loads(self._configuration)}

    def evolve_from_array_spec(self, array_spec: Any) -> Self:
        """Refuse a type that cannot be stored when the array is made, and not at its first write."""
        dtype = array_spec.dtype.to_native_dtype()
        if dtype.kind not in "buif":
            raise TypeError(f"the gw codec stores booleans, integers and floats, not {dtype}")
        return self

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: Any) -> int:
        raise NotImplementedError("a .gw chunk has no fixed size")

    async def _encode_single(self, chunk_array: Any, chunk_spec: Any) -> Any:
        data = await asyncio.to_thread(self._encode, chunk_array.as_numpy_array())
        return chunk_spec.prototype.buffer.from_bytes(data)

    async def _decode_single(self, chunk_bytes: Any, chunk_spec: Any) -> Any:
        chunk = await asyncio.to_thread(
            _decode, chunk_bytes.to_bytes(), chunk_spec.shape, chunk_spec.dtype.to_native_dtype()
        )
        return chunk_spec.prototype.nd_buffer.from_numpy_array(chunk)

    def _encode(self, chunk: NDArray[Any]) -> bytes:
        options = {"threads": 1} | json.loads(self._configuration)
        if all(options.get(name) is None for name in LOSSY_TARGETS):
            options["lossless"] = options.get("lossless", True)
        sides = [side for side in chunk.shape if side > 1]
        channels = [sides.pop()] if len(sides) > 2 and sides[-1] <= _MOST_CHANNELS else []
        *leading, height, width = [1, 1, *sides]
        # Where every sample is coded, slices go one below another and share all that the coder learns.
        is_tall = options.get("lossless") or options.get("max_error") is not None or math.prod(leading) == 1
        shape = (-1, width, *channels) if is_tall else (-1, height, width, *channels)
        return gwformat.encode(chunk.reshape(shape), volume=not is_tall, mode="channels", **options)


def _decode(data: bytes, shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    size = math.prod(shape)
    chunk = gwformat.decode(
        data, limits=gwformat.Limits(pixels=size, frames=size, work=2 + _WORK_A_SAMPLE * size), threads=1
    )
    if (chunk.size, chunk.dtype.str[1:]) != (size, dtype.str[1:]):
        raise gwformat.GWError(f"this chunk holds {chunk.shape} of {chunk.dtype}, where {shape} of {dtype} belongs")
    return chunk.astype(dtype, copy=False).reshape(shape)
