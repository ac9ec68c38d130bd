"""Files put together layer by layer, and one that counts what is read of it."""

import io
from dataclasses import replace

import numpy as np

from gwformat.container.nodes import Contents, Layer, pack, unpack
from gwformat.image.layout import Layout, usual_mode


def contents_of(shape, *layers, dtype=np.uint8):
    layout = Layout(np.dtype(dtype), shape[2:], usual_mode(np.dtype(dtype), sum(shape[2:]) or 1, False))
    return Contents(*shape[:2], layout, tuple(Layer(*layer) for layer in layers))


def file_with(shape, *layers, dtype=np.uint8):
    return pack(contents_of(shape, *layers, dtype=dtype))


def with_layers(data, change):
    """A copy of a file whose layers have been through a function."""
    contents = unpack(data)
    return pack(replace(contents, layers=tuple(Layer(*layer) for layer in change(contents.layers))))


class Watched(io.BytesIO):
    bytes_read = 0

    def read(self, size=-1):
        data = super().read(size)
        self.bytes_read += len(data)
        return data
