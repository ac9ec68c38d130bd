"""`decode`, `partition` and `info`: from the bytes of a file to what it holds."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.container import Contents, unpack
from gwformat.errors import GWError
from gwformat.methods import METHODS, Drawing
from gwformat.options import Data, file_bytes, whole_number
from gwformat.partitions import Partition

# Whatever imports numba is imported inside the functions here, since `info` must do without it.


@dataclass(frozen=True)
class Info:
    """What a file's header says."""

    shape: tuple[int, ...]  # of the array that `decode` returns
    dtype: np.dtype[Any]
    width: int
    height: int
    channels: int
    methods: tuple[str, ...]
    file_size: int
    parts: dict[str, int]  # bytes in the header (with any checksums) and in each layer
    metadata: dict[str, Any]


def info(data: Data) -> Info:
    """Describe a .gw file without decoding it. Raises GWError if it is truncated or foreign."""
    data = file_bytes(data)
    contents = unpack(data, check_layers=False)
    layers = {layer.name: len(layer.payload) for layer in contents.layers}
    return Info(
        shape=contents.shape,
        dtype=np.dtype(np.uint8),
        width=contents.width,
        height=contents.height,
        channels=contents.channels,
        methods=tuple(name for name in layers if name in METHODS),
        file_size=len(data),
        parts={"header": len(data) - sum(layers.values()), **layers},
        metadata={},
    )


def decode(data: Data, *, terms: int | None = None, depth: int | None = None) -> NDArray[Any]:
    """The picture in a .gw file, with the shape and dtype that it was saved with.

    Args:
        data: The whole file.
        terms: Draw only this many cuts, those whose coefficients have the greatest norm, and
            their ancestors, which are not counted.
        depth: Draw only the first `depth` levels of cuts. With `terms` too, a cut must pass both.

    Raises:
        GWError: The file is truncated, damaged or foreign.
    """
    contents = unpack(file_bytes(data))
    planes = _read(contents, terms, depth).render()

    from gwformat.pixels import to_pixels

    return to_pixels(planes, contents.height, contents.width).reshape(contents.shape)


def partition(data: Data, *, terms: int | None = None, depth: int | None = None) -> Partition:
    """The geometry in a .gw file. `terms` and `depth` are as in `decode`."""
    found = _read(unpack(file_bytes(data)), terms, depth).partition()

    from gwformat.pixels import colours_of

    colours = colours_of(np.array([region.value for region in found.regions])).tolist()
    regions = (dataclasses.replace(r, value=tuple(colour)) for r, colour in zip(found.regions, colours, strict=True))
    return dataclasses.replace(found, regions=tuple(regions))


def _read(contents: Contents, terms: int | None, depth: int | None) -> Drawing:
    asked = {"terms": terms, "depth": depth}
    approximation = {name: whole_number(name, value, 0) for name, value in asked.items() if value is not None}
    if len(contents.layers) != 1:
        raise GWError("damaged .gw file: it has more than one method")
    method = METHODS[contents.layers[0].name]
    for name in approximation:
        if name not in method.approximations:
            raise GWError(f"{name}= does not apply to this file's method, {method.name!r}")

    from gwformat.canvas import Canvas

    return method.read(
        contents.layers[0].payload, Canvas(contents.height, contents.width, contents.channels), **approximation
    )
