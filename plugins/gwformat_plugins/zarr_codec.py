"""This array-to-bytes codec for zarr 3 stores each chunk as a .gw file. zarr finds it through its entry point."""

import asyncio
import inspect
import json
from dataclasses import dataclass
from typing import Any, Self

import gwformat
from gwformat_plugins.zarr_chunks import check_options, decode_chunk, encode_chunk

try:
    from zarr.abc.codec import ArrayBytesCodec
except ImportError as error:
    raise ImportError('the gw codec needs zarr 3: pip install "zarr>=3.1.4"') from error

_NAME = "gw"
_SET_BY_THE_CHUNK = ("image", "frames", "volume", "mode", "palette", "progress")
_NOT_FINITE = ("NaN", "Infinity", "-Infinity")  # JSON has no such numbers, so zarr writes these strings.


@dataclass(frozen=True)
class GWCodec(ArrayBytesCodec):  # type: ignore[misc]
    """This codec encodes each chunk with the given options of `gwformat.encode`. With no target it is lossless."""

    is_fixed_size = False
    _configuration: str  # The options are held as JSON text, since zarr hashes its codecs.

    def __init__(self, **options: Any) -> None:
        allowed = [name for name in inspect.signature(gwformat.encode).parameters if name not in _SET_BY_THE_CHUNK]
        if unknown := sorted(options.keys() - allowed):
            raise TypeError(f"the gw codec has no option {unknown[0]!r}; it takes {', '.join(allowed)}")
        strict = json.loads(json.dumps(options, default=_as_json), parse_constant=str)
        object.__setattr__(self, "_configuration", json.dumps(strict, sort_keys=True))

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        return cls(**data.get("configuration", {}))

    def to_dict(self) -> dict[str, Any]:
        return {"name": _NAME, "configuration": json.loads(self._configuration)}

    def evolve_from_array_spec(self, array_spec: Any) -> Self:
        """Check the type and the options. Inside a shard zarr calls only this method, and never `validate`."""
        dtype = array_spec.dtype.to_native_dtype()
        if dtype.kind not in "buif":
            raise TypeError(f"the gw codec stores booleans, integers and floats, not {dtype}")
        # Outside a shard, zarr gives the array's shape and not a chunk's. So the options are tried on a tiny chunk, and
        # whether `bpp` leaves enough bytes is left to `validate`.
        options = self._options
        channels = len(options["nodata"]) if isinstance(options.get("nodata"), list) else 1
        if isinstance(bounds := options.get("max_error"), list):
            channels = len(bounds)
            if array_spec.shape[-1:] != (channels,):
                raise ValueError(f"max_error has {channels} numbers, so the last axis must be that long, in one chunk")
        check_options((2, 2, channels), dtype, options | ({"bpp": 1e6} if _is_positive(options.get("bpp")) else {}))
        return self

    def validate(self, *, shape: tuple[int, ...], dtype: Any, chunk_grid: Any) -> None:
        if (chunk_shape := getattr(chunk_grid, "chunk_shape", None)) is not None:
            check_options(chunk_shape, dtype.to_native_dtype(), self._options)

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: Any) -> int:
        raise NotImplementedError("a .gw chunk has no fixed size")

    async def _encode_single(self, chunk_array: Any, chunk_spec: Any) -> Any:
        data = await asyncio.to_thread(encode_chunk, chunk_array.as_numpy_array(), chunk_spec.fill_value, self._options)
        return chunk_spec.prototype.buffer.from_bytes(data)

    async def _decode_single(self, chunk_bytes: Any, chunk_spec: Any) -> Any:
        dtype = chunk_spec.dtype.to_native_dtype()
        chunk = await asyncio.to_thread(
            decode_chunk, chunk_bytes.to_bytes(), chunk_spec.shape, dtype, chunk_spec.fill_value
        )
        return chunk_spec.prototype.nd_buffer.from_numpy_array(chunk)

    @property
    def _options(self) -> dict[str, Any]:
        options = json.loads(self._configuration)
        return options | {"nodata": _as_numbers(options.get("nodata"))}


def _is_positive(value: Any) -> bool:
    return isinstance(value, int | float) and value > 0


def _as_json(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise TypeError(f"the gw codec's options go in zarr.json, which cannot hold {type(value).__name__}")
    return value.tolist()


def _as_numbers(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_as_numbers, value))
    return float(value) if value in _NOT_FINITE else value
