"""A preview is a small file of geometry that shows the picture reduced. The outermost node holds it as its first note.

The note is a varint, which says how many times smaller the preview is, followed by that file.
"""

from typing import Literal, NamedTuple

from gwformat.container.anatomy import anatomy_of
from gwformat.container.bit_fields import FieldReader, varint
from gwformat.container.nests import pieces_of
from gwformat.container.nodes import MAX_SIDE, Header, read_file_header
from gwformat.container.stored import Stored
from gwformat.container.windows import Window
from gwformat.errors import GWError
from gwformat.methods import METHODS

# What stands for a picture's geometry: the code of its pixels, its preview, a sketch from release 1.1, or its labels.
GeometryKind = Literal["code", "preview", "sketch", "labels"]
_LAYERS_IN_PLACE_OF_GEOMETRY = {"perceptual", "screen"}


class Preview(NamedTuple):
    piece: Header
    reduction: int


def pack_preview(file: bytes, reduction: int) -> bytes:
    return varint(reduction) + file


def has_preview(stored: Stored, frame: int | None) -> bool:
    """Return whether there is a preview of a frame. Only the first can have one."""
    return bool(stored.top.outline.preview) and (frame or 0) % stored.frames == 0


def preview_in(stored: Stored) -> Preview | None:
    """Return the file's preview, which shows its first frame, or None if it has none."""
    top = stored.top.outline
    if not top.preview:
        return None
    reduction = (fields := FieldReader(top.preview)).varint()
    piece = read_file_header(Window.on(top.preview[fields.align() :]))
    own = piece.outline
    is_sound = 0 < reduction <= MAX_SIDE and piece.body.is_whole and not (own.is_nest or own.preview or own.orientation)
    size = -(-top.height // max(reduction, 1)), -(-top.width // max(reduction, 1))
    methods = anatomy_of(own).methods if is_sound and (own.box.shape, own.layout) == (size, top.layout) else ()
    if not (methods and all(METHODS[name].has_tree for name in methods) and _kind_in(piece) == "code"):
        raise GWError("damaged .gw file: its preview is no tree of its picture")
    return Preview(piece, reduction)


def geometry_kind(picture: Header, *, is_previewed: bool) -> GeometryKind | None:
    """Return what stands for a picture's geometry, or None if nothing does."""
    pieces = [piece for piece in pieces_of(picture) if piece.outline.kind != "kept"]
    kinds = set(map(_kind_in, pieces))
    if is_previewed and kinds != {"code"}:
        return "preview"
    if kinds - {None}:
        return "code" if "code" in kinds else "sketch"
    are_labels = picture.outline.layout.is_discrete or all(piece.outline.kind == "labels" for piece in pieces)
    return "labels" if are_labels else None


def _kind_in(piece: Header) -> GeometryKind | None:
    """Return "code" if the first group's method draws the pixels, "sketch" if its cuts lie beside them, or None."""
    names = [name for name, _ in piece.outline.layers]
    methods = [place for place, name in enumerate(names) if name in METHODS]
    if not methods:
        return None
    over = {
        *names[methods[0] + 1 : methods[1] if len(methods) > 1 else None],
        names[-1] if names[-1] == "screen" else "",
    }
    if over & _LAYERS_IN_PLACE_OF_GEOMETRY:
        return "sketch" if piece.lengths[methods[0]] else None
    return "code" if piece.lengths[methods[0]] or "residual" not in over else None
