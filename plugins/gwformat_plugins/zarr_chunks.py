"""This module converts between a zarr chunk and a .gw file. Even a lossy chunk keeps its fill values exactly."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

import gwformat
from gwformat.api.hosting import (
    allows_loss,
    check_arguments,
    encode_keeping,
    is_met_by_rounding,
    recording_target,
    requested_noise,
    requested_target,
    snapped,
)

Options = dict[str, Any]

# Under this key, a chunk's metadata holds a .gw file of booleans that marks the cells to fill after decoding.
_FILL_MASK = "zarr_fill"
# Under this key, it holds the order in which the chunk's axes are stored, if that is not their own.
_AXIS_ORDER = "zarr_axes"
# A last axis of up to this length is coded as channels, and a longer one as columns.
_MOST_CHANNELS = 4
# The array's owner chose the chunks' size, so the limit on a reader's work grows by this much per cell. A higher rate
# would let a damaged chunk take longer, and a lower one could refuse a valid chunk.
_WORK_PER_CELL = 2e-6
# An empty slice never takes this many bytes, so a budget of so many per slice always has room for the headers.
_HEADER_BYTES = 64


def encode_chunk(chunk: NDArray[Any], fill_value: Any, configuration: Mapping[str, Any]) -> bytes:
    is_by_channel = any(isinstance(configuration.get(name), list) for name in ("max_error", "nodata"))
    if configuration.get("labels") and not is_by_channel and (order := _spatial_order(chunk)) != sorted(order):
        chunk = chunk.transpose(order)
        configuration = {**configuration, "metadata": {**(configuration.get("metadata") or {}), _AXIS_ORDER: order}}
    shape, options = _arrangement(chunk.shape, configuration)
    samples, options = chunk.reshape(shape), Options(options, preview=options.get("preview", False))
    target = requested_target(options)
    # Samples that are on a lattice already may have been moved there by an earlier write, so no chunk claims to be
    # exact unless its bound moves nothing.
    if target and is_met_by_rounding(target):
        data = encode_keeping(samples, [fill_value], **options)
        is_exact = bool(options.get("labels")) or samples.dtype.kind == "b" or not allows_loss(target)
        return recording_target(data, target, requested_noise(options), is_exact=is_exact)
    if target and target[0] == "max_error":
        bound = 0 if options.get("labels") else target[1]
        points = snapped(samples, bound, fill_value, np.ravel(options.get("nodata", ())).tolist())
        data = gwformat.encode(points, **Options(options, max_error=0))
        return recording_target(data, target, None, is_exact=points is samples)
    if target is None or not np.isfinite(fill_value):  # Every target keeps NaN and infinities exactly.
        return gwformat.encode(samples, **options)
    return _encode_around_fill(samples, fill_value, options)


def decode_chunk(data: bytes, shape: tuple[int, ...], dtype: np.dtype[Any], fill_value: Any) -> NDArray[Any]:
    size = math.prod(shape)
    limits = gwformat.Limits(pixels=size, frames=size, work=2 + _WORK_PER_CELL * size)

    def decoded(file: bytes, dtype: np.dtype[Any]) -> NDArray[Any]:
        array = gwformat.decode(file, limits=limits, threads=1)
        if (array.size, array.dtype.str[1:]) != (size, dtype.str[1:]):
            raise gwformat.GWError(f"this chunk holds {array.shape} of {array.dtype}, where {shape} of {dtype} belongs")
        return array.astype(dtype, copy=False).reshape([shape[axis] for axis in order]).transpose(np.argsort(order))

    metadata = gwformat.info(data, frame=0, limits=limits).metadata
    order = metadata.get(_AXIS_ORDER, axes := list(range(len(shape))))
    if not (
        isinstance(order, list)
        and len(order) == len(axes)
        and all(type(each) is int for each in order)
        and sorted(order) == axes
    ):
        raise gwformat.GWError(f"this chunk's {_AXIS_ORDER} is no order of {len(shape)} axes")
    chunk = decoded(data, dtype)
    if isinstance(mask := metadata.get(_FILL_MASK), bytes):
        chunk[chunk == fill_value] = _beside(dtype.type(fill_value))
        chunk[decoded(mask, np.dtype(bool)) if mask else False] = fill_value
    return chunk


def check_options(chunk_shape: tuple[int, ...], dtype: np.dtype[Any], configuration: Mapping[str, Any]) -> None:
    """Raise the error that these options would cause at every write of such a chunk, if there is one."""
    shape, options = _arrangement(chunk_shape, configuration)
    if options.get("noise_error") is not None and "noise" not in options:
        raise ValueError(
            "in zarr, noise_error needs noise=(gain, offset, read): a chunk is too little to estimate from"
        )
    check_arguments(np.broadcast_to(np.zeros((), dtype), shape), **options)
    if _budget(shape, options) < _HEADER_BYTES * math.prod(shape[:-3]):
        gwformat.encode(np.zeros(shape, dtype), **Options(options, nodata=None, effort=0))


def _arrangement(chunk_shape: tuple[int, ...], configuration: Mapping[str, Any]) -> tuple[tuple[int, ...], Options]:
    """Return a chunk's shape as (slices if any, height, width, channels), and the options of `encode` for it."""
    options = {"threads": 1} | {name: value for name, value in configuration.items() if value is not None}
    if isinstance(options.get("max_error"), list):  # A bound for each channel makes channels of the last axis.
        sides, channels = [side for side in chunk_shape[:-1] if side > 1], math.prod(chunk_shape[-1:])
    else:
        sides = [side for side in chunk_shape if side > 1]
        channels = sides.pop() if len(sides) > 2 and sides[-1] <= _MOST_CHANNELS else 1
    *leading, height, width = [1, 1, *sides]
    slices = (math.prod(leading),) if math.prod(leading) > 1 else ()
    return (*slices, height, width, channels), options | {"volume": bool(slices), "mode": "channels"}


def _spatial_order(labels: NDArray[Any]) -> list[int]:
    """Return an order of the chunk's axes that ends with the three along which the labels change least.

    An axis that is short enough to be channels is not chosen for the rows or columns if a longer one is left.
    """
    axes = [axis for axis, side in enumerate(labels.shape) if side > 1]
    if len(axes) <= 3:
        return list(range(labels.ndim))

    def changes(axis: int) -> float:
        lines = np.moveaxis(labels, axis, 0)
        return np.count_nonzero(lines[1:] != lines[:-1]) / lines[1:].size

    steady = sorted(axes, key=lambda axis: (changes(axis), -axis))
    plane = sorted(steady, key=lambda axis: labels.shape[axis] <= _MOST_CHANNELS)[:2]
    spatial = [*plane, next(axis for axis in steady if axis not in plane)]
    spatial.sort(key=lambda axis: (labels.shape[axis] > _MOST_CHANNELS, axis))
    return list(range(labels.ndim)) if spatial == axes[-3:] else sorted({*range(labels.ndim)} - {*spatial}) + spatial


def _budget(shape: tuple[int, ...], options: Options) -> float:
    """Return the most bytes that the options allow a chunk, which may be infinite."""
    return options.get("max_bytes", options.get("bpp", math.inf) * math.prod(shape[:-1]) / 8)


def _encode_around_fill(samples: NDArray[Any], fill_value: Any, options: Options) -> bytes:
    """Encode a lossy chunk so that its fill values stay exact, by storing them as `nodata`.

    A mask in the metadata holds what `nodata` cannot express: a fill value in only some channels of a pixel, or one
    beside another value of `nodata`.
    """
    nodata = options["nodata"] if np.isfinite(options.get("nodata", math.nan)).all() else fill_value
    given, options, is_fill = options, options | {"nodata": nodata}, samples == fill_value
    is_hole = (samples == np.array(nodata, samples.dtype)).all(axis=-1, keepdims=True)
    if (is_fill & ~is_hole).any():
        is_hole |= is_fill.all(axis=-1, keepdims=True)
        if "psnr" in options:
            options["psnr"] += _psnr_margin(~is_hole & np.isfinite(samples), is_fill)
        samples = np.where(is_hole, np.array(nodata, samples.dtype), _inpainted(samples, is_fill | is_hole))
        options["metadata"] = {**options.get("metadata", {}), _FILL_MASK: _mask_file(is_fill)}
    elif samples.shape[-1] > 1 or np.any(np.not_equal(nodata, fill_value)):
        options["metadata"] = {**options.get("metadata", {}), _FILL_MASK: _mask_file(is_fill) if is_fill.any() else b""}
    try:
        return gwformat.encode(samples, **options)
    except gwformat.GWError:
        if math.isinf(budget := _budget(samples.shape, options)):
            raise
    if not is_fill.any():
        return gwformat.encode(samples, **given)
    warnings.warn("a gw chunk is over its byte budget, which cannot hold the places of its fill values", stacklevel=1)
    masks = (_mask_file(each) for each in is_hole.reshape(-1, *is_hole.shape[-3:]))
    extra = sum(len(mask) + _HEADER_BYTES for mask in masks) + len(options.get("metadata", {}).get(_FILL_MASK, b""))
    return gwformat.encode(samples, **Options(options, bpp=None, max_bytes=int(budget) + extra))


def _beside(value: Any) -> Any:
    """Return a neighbouring value, for a real cell that was decoded as the fill value and would pass for missing."""
    match value.dtype.kind:
        case "b":
            return not value
        case "f":
            return np.nextafter(value, type(value)(not value))
    return int(value) + (-1 if value == np.iinfo(value.dtype).max else 1)


def _mask_file(mask: NDArray[np.bool_]) -> bytes:
    return gwformat.encode(mask.reshape(-1, *mask.shape[-2:]), mode="channels", threads=1)


def _inpainted(samples: NDArray[Any], is_missing: NDArray[np.bool_]) -> NDArray[Any]:
    """Return the samples with each missing cell set to the nearest real one, from its own channel if that has any."""
    from scipy import ndimage

    spacing = [1] * (samples.ndim - 1) + [sum(samples.shape)]
    nearest = ndimage.distance_transform_edt(is_missing, spacing, return_distances=False, return_indices=True)
    return samples[tuple(nearest)]


def _psnr_margin(is_counted: NDArray[np.bool_], is_fill: NDArray[np.bool_]) -> float:
    """Return the dB to add to a PSNR target, so that the real cells meet it by themselves.

    Inpainted cells count in a slice's mean error, and at worst all of that error falls on the real cells.
    """
    counted, real = (cells.sum(axis=(-3, -2, -1)) for cells in (is_counted, is_counted & ~is_fill))
    return 10 * math.log10(np.max(counted / np.maximum(real, 1), initial=1))
