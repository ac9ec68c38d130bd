"""`decode`, `partition` and `info`: from the bytes of a file to what it holds."""

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gwformat.anatomy import anatomy_of
from gwformat.container import unpack
from gwformat.metadata import unpack_metadata
from gwformat.options import Data, file_bytes, whole_number
from gwformat.partitions import Partition

if TYPE_CHECKING:
    from gwformat.composition import Composition

# Whatever imports numba is imported inside the functions here, since `info` must do without it.


@dataclass(frozen=True, eq=False)
class Info:
    """What a file's header says."""

    shape: tuple[int, ...]  # of the array that `decode` returns
    dtype: np.dtype[Any]
    width: int
    height: int
    channels: int
    mode: str  # what the channels mean: Pillow's name, or "channels"
    labels: bool
    palette: NDArray[np.uint8] | None  # as (index, RGB)
    methods: tuple[str, ...]  # none if the file has no geometry
    file_size: int
    parts: dict[str, int]  # bytes in the header (with any checksums) and in each kind of layer
    metadata: dict[str, Any]
    nodata: float | tuple[float, ...] | None  # the value of the holes, if the file was saved with one


def info(data: Data) -> Info:
    """Describe a .gw file without decoding it. Raises GWError if it is truncated or foreign."""
    data = file_bytes(data)
    contents = unpack(data, verify_layers=False)
    anatomy, layout, parts = anatomy_of(contents), contents.layout, Counter[str]()
    for name, payload in contents.layers:
        parts[name] += len(payload)
    return Info(
        shape=contents.shape,
        dtype=layout.dtype,
        width=contents.width,
        height=contents.height,
        channels=layout.channels,
        mode=layout.mode,
        labels=layout.is_labels,
        palette=anatomy.palette,
        methods=anatomy.methods,
        file_size=len(data),
        parts={"header": len(data) - parts.total(), **parts},
        metadata=unpack_metadata(anatomy.whole["metadata"]) if "metadata" in parts else {},
        nodata=anatomy.nodata,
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
    return _read(data, terms, depth).array()


def partition(data: Data, *, terms: int | None = None, depth: int | None = None) -> Partition:
    """The geometry in a .gw file. `terms` and `depth` are as in `decode`."""
    return _read(data, terms, depth).partition()


def _read(data: Data, terms: int | None, depth: int | None) -> "Composition":
    contents = unpack(file_bytes(data))
    asked = {"terms": terms, "depth": depth}
    approximation = {name: whole_number(name, value, 0) for name, value in asked.items() if value is not None}

    from gwformat.composition import Composition

    return Composition(contents, **approximation)
