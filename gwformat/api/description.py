"""The function `info` reports what a file's headers say. This module loads no kernels."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.container.anatomy import Anatomy, anatomy_of
from gwformat.container.metadata import unpack_metadata
from gwformat.container.nests import Mosaic, nodata_of, pieces_of, shrinkage
from gwformat.container.nodes import INDEXES, Header
from gwformat.container.previews import geometry_kind, has_preview
from gwformat.container.stored import Stored, stored_in
from gwformat.container.windows import Data
from gwformat.limits import Limits
from gwformat.targets import Noise, Target


@dataclass(frozen=True, eq=False)
class Info:
    """An `Info` describes a .gw file, or one frame of it. `gwformat.info` returns one.

    If the frames of a file differ, the attributes that describe an image are those of the first frame.

    Attributes:
        shape: The shape of the array that `decode` returns. It is empty if the frames differ in shape or dtype.
        dtype: The dtype of the array that `decode` returns.
        width: The width of one frame, in pixels.
        height: The height of one frame, in pixels.
        channels: The number of channels.
        mode: The meaning of the channels, as a Pillow mode name such as "RGB", or "channels" if they have no special
            meaning. One channel without a palette is normally "L", whatever its dtype.
        labels: Whether the values identify categories, as in a segmentation, and do not measure amounts.
        palette: The palette, with one row of RGB or RGBA for each index, or None if there is none.
        nodata: The value that marks pixels with no data, or None if the file was saved without one. It is a tuple if it
            differs between channels.
        frames: The number of frames in the whole file.
        stack: How the frames were saved, "frames" or "volume". It is None for a single image.
        tile_size: The (width, height) of a tile, or None if the image is not tiled.
        overviews: The reduction factor of each smaller copy of the image that the file stores, such as (8, 16).
        exact: Whether decoding gives back every bit of what was saved. It is None if the file cannot tell, as many that
            were written before release 2.0 cannot.
        target: The size or quality option that the file was saved with, such as ("max_error", 2). It is None if there
            was none, or if the file does not record it.
        noise: The camera's (gain, offset, read) that a target of `noise_error` was met for, whether it was given or
            estimated. It is None for any other file.
        methods: The names of the compression methods in use, as for `method` in `encode`. It is empty if the file
            stores only pixels and no geometry.
        file_size: The size of the file, in bytes.
        parts: The number of bytes that each kind of data takes, by name. "header" includes indexes and checksums. For
            one frame, the figures cover the whole group of frames that it is stored with.
        metadata: The stored metadata. For one frame, the frame's own items are added to the file's and override them.
        geometry: What `partition` would give. It is "code" if geometry carries the pixels, "preview" for the file's
            preview, "labels" for the connected areas of a mask, "sketch" for the few cuts that release 1.1 stored in
            place of a preview, and None if there is none of these.
        preview_bytes: How many bytes from the start of the file `preview` needs, or None if there is no preview.
        truncated: Whether the file has been cut short. `file_size` is then the size that it should have.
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
    target: Target | None
    geometry: str | None
    preview_bytes: int | None
    truncated: bool
    noise: Noise | None


def info(data: Data, *, frame: int | None = None, limits: Limits | None = None) -> Info:
    """Read the size, mode, metadata and other properties of a .gw file, without decoding its pixels.

    Args:
        data: The file, as bytes, a path or a binary file object.
        frame: The index of the one frame to describe. By default, the whole file is described.
        limits: The `Limits` on memory and work to apply in place of the defaults.

    Raises:
        GWError: The data is not a .gw file, the file ends inside its first header, or a header is damaged.
    """
    with stored_in(data, limits, may_be_truncated=True) as stored:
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
        nodata=_nodata_of(pieces[0]) if "nodata" in anatomies[0].whole else None,
        frames=stored.frames,
        stack=stored.stack.kind if stored.stack is not None else None,
        tile_size=stored.orientation.shape(tiling.tile_width, tiling.tile_height) if tiling else None,
        overviews=tuple(map(shrinkage, range(tiling.overviews if tiling else 0))),
        methods=tuple(dict.fromkeys(method for anatomy in anatomies for method in anatomy.methods)),
        file_size=stored.whole_size,
        parts=_parts_of(stored, pictures, pieces, frame is None or stored.stack is None),
        metadata={key: value for payload in notes for key, value in unpack_metadata(payload, stored.limits).items()},
        exact=promise.is_exact if promise else False if any(map(_is_approximation, anatomies)) else None,
        target=promise.target if promise else None,
        noise=promise.noise if promise else None,
        geometry=geometry_kind(pictures[0], is_previewed=has_preview(stored, frame)),
        preview_bytes=stored.header_size if stored.top.outline.preview else None,
        truncated=stored.is_truncated,
    )


def _is_approximation(piece: Anatomy) -> bool:
    """Return whether a piece has geometry with no correction over it, which only a lossy save writes."""
    return bool(piece.groups) and "correction" not in piece.whole


def are_alike(pictures: list[Header]) -> bool:
    """Return whether all the pictures have one shape and dtype, so that they can make one array."""
    return len(pictures) == 1 or len({(each.outline.shape, each.outline.layout.dtype) for each in pictures}) == 1


def _nodata_of(piece: Header) -> Any:
    """Return a piece's nodata as one value, or as a tuple if its channels differ."""
    if (value := nodata_of(piece)) is None:
        return None
    return value[0].item() if len(np.unique(value)) == 1 else tuple(value.tolist())


def _parts_of(stored: Stored, pictures: list[Header], pieces: list[Header], is_whole: bool) -> dict[str, int]:
    """Return the bytes in each kind of layer of the pictures. Whatever is left over counts as "header"."""
    headers = [stored.top, *pieces] if is_whole and stored.stack is not None else [*pieces]
    parts: dict[str, int] = defaultdict(int, header=0)
    if is_whole and stored.top.outline.preview:
        parts["preview"] = len(stored.top.outline.preview)
    for picture in pictures:
        if picture.outline.is_nest:
            headers.append(picture)
        if picture.outline.kind == "tiles":
            mosaic = Mosaic(picture.outline)
            for number in range(mosaic.tiling.overviews):
                parts["overviews"] += mosaic.overview(number).size
    for header in headers:
        for (name, _), length in zip(header.outline.layers, header.lengths, strict=True):
            if name not in INDEXES and name != "places" and header.size:
                parts[name] += length
    parts["header"] = (stored.whole_size if is_whole else pictures[0].size) - sum(parts.values())
    return dict(parts)
