"""`info`: what a file's headers say. No kernels here."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.container.anatomy import Anatomy, anatomy_of
from gwformat.container.metadata import unpack_metadata
from gwformat.container.nests import Mosaic, nodata_of, pieces_of, shrinkage
from gwformat.container.nodes import INDEXES, Header
from gwformat.container.stored import Stored, stored_in
from gwformat.container.windows import Data
from gwformat.limits import Limits


@dataclass(frozen=True, eq=False)
class Info:
    """A file, or one frame of it. Where frames differ, what is said of a picture is of the first.

    Attributes:
        shape: Of the array that `decode` returns; empty if the frames do not make one array.
        dtype: Of that array.
        width: Of one picture.
        height: Of one picture.
        channels: How many.
        mode: What they mean: Pillow's name, or "channels".
        labels: Whether the values are names.
        palette: As (index, RGB or RGBA).
        nodata: The value of the holes, if the file was saved with one.
        frames: In the whole file.
        stack: "frames" or "volume"; None for a file that is one picture.
        tile_size: As (width, height), if the picture has tiles.
        overviews: How many times smaller each stored overview is.
        exact: Whether every bit of what was saved comes back. None if the file cannot tell, as many that were
            written before release 2.0 cannot.
        target: The target that was asked for, such as ("max_error", 2). None if there was none, or the file does not
            record it.
        methods: Those in use; none if the file has no geometry.
        file_size: In bytes.
        parts: Bytes in each kind of layer, and in headers with indexes and checksums. A frame has those of its slab.
        metadata: A frame's own is laid over the file's.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    width: int
    height: int
    channels: int
    mode: str
    labels: bool
    palette: NDArray[np.uint8] | None
    nodata: float | tuple[float, ...] | None
    frames: int
    stack: str | None
    tile_size: tuple[int, int] | None
    overviews: tuple[int, ...]
    methods: tuple[str, ...]
    file_size: int
    parts: dict[str, int]
    metadata: dict[str, Any]
    exact: bool | None
    target: tuple[str, float] | None


def info(data: Data, *, frame: int | None = None, limits: Limits | None = None) -> Info:
    """Describe a .gw file without decoding it. The arguments are as in `decode`.

    Raises:
        GWError: The file is truncated or foreign, or a header is damaged.
    """
    with stored_in(data, limits) as stored:
        return describe(stored, frame)


def describe(stored: Stored, frame: int | None) -> Info:
    pictures = stored.slabs() if frame is None else [stored.picture(frame)]
    first, layout = pictures[0].outline, pictures[0].outline.layout
    pieces = [piece for picture in pictures for piece in pieces_of(picture)]
    anatomies = [anatomy_of(piece.outline) for piece in pieces]
    tiling = Mosaic(first).tiling if first.kind == "tiles" else None
    height, width = stored.orientation.shape(first.height, first.width)
    axes = stored.axes if frame is None else ()
    described = [stored.top] if frame is None or stored.stack is None else [stored.top, pictures[0]]
    notes = (payload for header in described for name, payload in header.outline.layers if name == "metadata")
    promise = stored.top.outline.promise
    return Info(
        shape=(*axes, height, width, *layout.channel_axis) if are_alike(pictures) else (),
        dtype=layout.dtype,
        width=width,
        height=height,
        channels=layout.channels,
        mode=layout.mode,
        labels=layout.is_labels,
        palette=anatomies[0].palette,
        nodata=_nodata_of(pieces[0]),
        frames=stored.frames,
        stack=stored.stack.kind if stored.stack is not None else None,
        tile_size=stored.orientation.shape(tiling.tile_width, tiling.tile_height) if tiling else None,
        overviews=tuple(map(shrinkage, range(tiling.overviews if tiling else 0))),
        methods=tuple(dict.fromkeys(method for anatomy in anatomies for method in anatomy.methods)),
        file_size=stored.size,
        parts=_parts_of(stored, pictures, frame is None or stored.stack is None),
        metadata={key: value for payload in notes for key, value in unpack_metadata(payload, stored.limits).items()},
        exact=promise.is_exact if promise else False if any(map(_is_approximation, anatomies)) else None,
        target=promise.target if promise else None,
    )


def _is_approximation(piece: Anatomy) -> bool:
    """Return whether a piece has geometry with no correction over it, which only a lossy save writes."""
    return bool(piece.groups) and "correction" not in piece.whole


def are_alike(pictures: list[Header]) -> bool:
    return len({(picture.outline.shape, picture.outline.layout.dtype) for picture in pictures}) == 1


def _nodata_of(piece: Header) -> Any:
    """One value, or one for each channel where they differ."""
    if (value := nodata_of(piece)) is None:
        return None
    return value[0].item() if len(np.unique(value)) == 1 else tuple(value.tolist())


def _parts_of(stored: Stored, pictures: list[Header], is_whole: bool) -> dict[str, int]:
    headers = [stored.top] if is_whole and stored.stack is not None else []
    parts = Counter[str](header=0)
    for picture in pictures:
        headers += pieces_of(picture)
        headers += [picture] * picture.outline.is_nest
        if picture.outline.kind == "tiles":
            mosaic = Mosaic(picture.outline)
            for number in range(mosaic.tiling.overviews):
                parts["overviews"] += mosaic.overview(number).size
    for header in headers:
        for (name, _), length in zip(header.outline.layers, header.lengths, strict=True):
            parts[name] += length
    for name in (*INDEXES, "places"):
        del parts[name]
    parts["header"] = (stored.size if is_whole else pictures[0].size) - parts.total()
    return dict(parts)
