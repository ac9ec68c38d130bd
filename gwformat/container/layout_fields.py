"""A header gives a common pixel layout in two bits, and any other layout field by field."""

import functools
from typing import Any

import numpy as np

from gwformat.container.bit_fields import FieldReader, FieldWriter
from gwformat.errors import GWError, unknown
from gwformat.image.layout import DTYPES, MODES, Layout

_UINT8 = np.dtype(np.uint8)
_COMMON_LAYOUTS = (Layout(_UINT8, (), "L"), Layout(_UINT8, (3,), "RGB"), Layout(_UINT8, (4,), "RGBA"))
_UNCOMMON_LAYOUT = 3  # This two-bit code says that the layout's fields follow.


def write_layout(fields: FieldWriter, layout: Layout) -> None:
    fields.bits(kind := _COMMON_LAYOUTS.index(layout) if layout in _COMMON_LAYOUTS else _UNCOMMON_LAYOUT, 2)
    if kind == _UNCOMMON_LAYOUT:
        fields.escaped(DTYPES.index(layout.native), 3)
        if layout.dtype.itemsize > 1:
            fields.bits(layout.dtype != layout.stored, 1)
        fields.escaped(sum(layout.channel_axis), 1)
        fields.escaped(list(MODES).index(layout.mode), 2)
        fields.bits(layout.is_labels, 1)


def read_layout(fields: FieldReader) -> Layout:
    if (kind := fields.bits(2)) != _UNCOMMON_LAYOUT:
        return _COMMON_LAYOUTS[kind]
    if (number := fields.escaped(3)) >= len(DTYPES):
        raise unknown("a type of sample")
    byte_order = ">" if DTYPES[number].itemsize > 1 and fields.bits(1) else "<"
    channels = fields.escaped(1)
    if (mode := fields.escaped(2)) >= len(MODES):
        raise unknown("a mode")
    return _layout_of(number, byte_order, channels, mode, bool(fields.bits(1)))


@functools.lru_cache(maxsize=64)  # A layout that is used again has its properties worked out already.
def _layout_of(number: int, byte_order: Any, channels: int, mode: int, is_labels: bool) -> Layout:
    dtype = np.dtype(DTYPES[number].newbyteorder(byte_order).str)
    layout = Layout(dtype, (channels,) if channels else (), list(MODES)[mode], is_labels)
    if fault := layout.fault():
        raise GWError(f"damaged .gw file: it has {fault}")
    return layout
