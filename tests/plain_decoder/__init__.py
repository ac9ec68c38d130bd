"""A slow, plain decoder that follows docs/format.md, and shares no code with gwformat."""

from .container import read_file
from .conventions import InvalidFileError
from .pictures import decode_file

__all__ = ["InvalidFileError", "decode", "metadata", "overviews"]


def decode(data):
    """Every frame, in the file's order."""
    return decode_file(read_file(data)).frames


def overviews(data):
    """The stored overviews of each tiled picture, in the file's order, and oriented like the frames."""
    return decode_file(read_file(data)).overviews


def metadata(data):
    """The metadata of the outermost node."""
    return read_file(data).metadata
