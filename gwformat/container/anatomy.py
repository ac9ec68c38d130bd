"""Check the order of a piece's layers, and read the layers that hold plain values."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.container.nodes import SLAB_LAYERS, Contents
from gwformat.errors import GWError
from gwformat.image.layout import Layout
from gwformat.methods import METHODS

# The format fixes these limits, which bound a reader's working memory. A picture past any of them is cut into tiles.
MAX_PIECE_SIDE = 1 << 16
MAX_PIECE_PIXELS = 1 << 23
MAX_PIECE_BYTES = 1 << 28

# These patterns are the grammar in section 3 of docs/format.md. They match layer names that each end with a space.
_GROUP = f"(values )?(mask )?(({'|'.join(METHODS)}) ((edges )?(atoms )?(residual )?|perceptual )|bandelet restoration )"
_GRAMMAR = re.compile(
    f"(metadata )?(palette )?(range )?(kept )?((nodata )?({'|'.join(SLAB_LAYERS)}) |({_GROUP})+screen "
    f"|(nodata |holes )?(specials )?(({_GROUP})+(correction )?|correction |raw ))|(palette )?kept "
)
_GROUP_ORDER = ("values", "mask", *METHODS, "restoration", "edges", "atoms", "residual", "perceptual")


class Anatomy(NamedTuple):
    """An anatomy holds the payloads of a piece's layers by name, sorted by the channels that they serve."""

    layout: Layout
    whole: dict[str, bytes]  # These layers serve all channels.
    groups: list[dict[str, bytes]]  # Each group of channels has its own layers. A file with no geometry has no groups.

    @property
    def methods(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for group in self.groups for name in group if name in METHODS))

    @property
    def palette(self) -> NDArray[np.uint8] | None:
        if "palette" not in self.whole:
            return None
        columns, colours = self.whole["palette"][:1], np.frombuffer(self.whole["palette"], np.uint8)[1:]
        if columns not in (b"\3", b"\4") or not 0 < len(colours) <= columns[0] * 256 or len(colours) % columns[0]:
            raise GWError("damaged .gw file: its palette is not 1 to 256 colours")
        return colours.reshape(-1, columns[0]).copy()

    @property
    def range(self) -> tuple[float, float]:
        """Return the sample values that the planes' levels 0 and 255 stand for."""
        if "range" not in self.whole:
            return 0, 255
        ends, rest = leading_values(self.whole["range"], self.layout, 2)
        if rest or not (np.isfinite(ends).all() and ends[0] <= ends[1]):
            raise GWError("damaged .gw file: its range is not two finite values in order")
        return ends[0].item(), ends[1].item()

    @property
    def nodata(self) -> NDArray[Any] | None:
        """Return the nodata value of each channel, or None if the piece has none."""
        if "nodata" not in self.whole:
            return None
        return leading_values(self.whole["nodata"], self.layout, self.layout.channels)[0]


def fits_one_piece(height: int, width: int, layout: Layout) -> bool:
    return max(height, width) <= MAX_PIECE_SIDE and height * width <= most_piece_pixels(layout)


def most_piece_pixels(layout: Layout) -> int:
    return min(MAX_PIECE_PIXELS, MAX_PIECE_BYTES // layout.pixel_bytes)


def check_size(contents: Contents) -> None:
    """Raise `GWError` if a piece, or a nest of patches, is larger than the format allows."""
    height, width, depth = contents.height, contents.width, contents.depth
    if (
        not fits_one_piece(height, width, contents.layout)
        or depth * height * width * contents.layout.pixel_bytes > MAX_PIECE_BYTES
    ):
        slices = f"{depth} slices of " if depth > 1 else ""
        raise GWError(f"damaged .gw file: {slices}{width}x{height} pixels in one piece are past the limits")


def anatomy_of(contents: Contents) -> Anatomy:
    """Sort a piece's layers into groups, and raise `GWError` if they do not go together."""
    layout, names = contents.layout, "".join(f"{layer.name} " for layer in contents.layers)
    check_size(contents)
    if contents.depth > 1 and contents.kind not in SLAB_LAYERS:
        raise GWError(f"damaged .gw file: a piece of one slice stands for {contents.depth}")
    anatomy, last = Anatomy(layout, {}, []), _GROUP_ORDER[-1]
    for name, payload in contents.layers:
        if name not in _GROUP_ORDER:
            anatomy.whole[name] = payload
            continue
        if _GROUP_ORDER.index(name) <= _GROUP_ORDER.index(last) or {name, last} <= set(METHODS):
            anatomy.groups.append({})
        anatomy.groups[-1][last := name] = payload
    if not (_GRAMMAR.fullmatch(names) and _suits_layout(anatomy)) or (contents.depth > 1 and anatomy.groups):
        raise GWError(f"damaged .gw file: its layers do not go together ({names[:-1][:200]})")
    return anatomy


def _suits_layout(anatomy: Anatomy) -> bool:
    layout, whole, groups = anatomy.layout, anatomy.whole, anatomy.groups
    return (
        len(groups) in (0, len(layout.groups))
        and ("palette" in whole) == layout.has_palette
        and ("range" in whole) == (bool(groups) and layout.has_range)
        and ("specials" not in whole or layout.dtype.kind == "f")
        and not (groups and layout.is_discrete and "values" not in groups[0])
        and not (layout.dtype.kind == "f" and any("values" in group for group in groups))
    )


def leading_values(payload: bytes, layout: Layout, count: int) -> tuple[NDArray[Any], bytes]:
    """Return the `count` samples that a layer starts with, and the rest of its payload."""
    size = count * layout.dtype.itemsize
    if len(payload) < size:
        raise GWError("damaged .gw file: a layer has no value where it should")
    stored = np.uint8 if layout.dtype.kind == "b" else layout.stored
    return np.frombuffer(payload, stored, count).astype(layout.native), payload[size:]


def value_bytes(values: NDArray[Any]) -> bytes:
    """Return samples as the little-endian bytes that a file stores."""
    return values.astype(values.dtype.newbyteorder("<")).tobytes()
