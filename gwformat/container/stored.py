"""An open file is treated as a stack of pictures, most often of one. A slab is a node that holds one or several."""

import bisect
import itertools
import math
import operator
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import cached_property
from typing import Any

from gwformat.arguments import whole_numbers
from gwformat.container.bit_fields import FieldReader
from gwformat.container.nests import Nest, stand_in
from gwformat.container.nodes import Header, Layer, file_start, read_file_header
from gwformat.container.windows import Data, Window, opened
from gwformat.errors import GWError, NoSuchFrameError, TruncatedError
from gwformat.image.boxes import Box
from gwformat.image.orientations import Orientation
from gwformat.limits import DEFAULT_LIMITS, Limits, Meter


class HeldFile(bytes):
    """A held file is the bytes of a file that several calls will read. Its header is parsed only once."""

    @cached_property
    def top(self) -> Header:
        return read_file_header(Window.on(bytes(self)))


class Stored:
    """A `Stored` is an open file. It finds the headers of frames, and holds the limits and the meter of one call."""

    def __init__(self, file: Window, limits: Limits | None, top: Header | None = None) -> None:
        if not isinstance(limits, Limits | None):
            raise TypeError(f"limits must be a gwformat.Limits, not {limits!r}")
        self.limits, self.size, self.top = limits or DEFAULT_LIMITS, len(file), top or read_file_header(file)
        self.whole_size = len(file_start(self.top.size)) + self.top.size if self.is_truncated else self.size
        self.meter, self.orientation = Meter(self.limits, self.size), Orientation.of(self.top.outline.orientation)
        kind = self.top.outline.kind
        self.stack = Nest(self.top.outline) if kind in ("frames", "volume") else None
        # `axes` holds the lengths of the axes before a picture's own.
        self.axes = self.stack.fields if self.stack is not None else ()
        self.frames = math.prod(self.axes)
        # `_firsts` has each slab's first frame, and then the number of frames.
        self._firsts = _first_frames(self.stack)
        if not (0 < self.frames == self._firsts[-1] and (kind != "frames" or len(self.axes) == 1)):
            raise GWError("damaged .gw file: it has not as many frames as it says")
        self.limits.check("frames", self.frames)
        if self.is_truncated and self.top.outline.is_nest:
            Nest(self.top.outline).check_length()

    @property
    def is_truncated(self) -> bool:
        return self.top.body.end != math.inf

    @property
    def header_size(self) -> int:
        """Return the bytes from the start of the file to the end of its first header."""
        has_checksum_last = self.top.outline.promise and not self.top.is_checked
        return self.whole_size - len(self.top.body) - (4 if has_checksum_last else 0)

    def picture(self, frame: Any) -> Header:
        """Return the header of one frame. A negative number counts from the end."""
        if isinstance(frame, bool) or not hasattr(frame, "__index__"):
            raise TypeError(f"frame must be a whole number, not {frame!r}")
        if not -self.frames <= (number := operator.index(frame)) < self.frames:
            raise NoSuchFrameError(f"there is no frame {number}: this .gw file has {self.frames}")
        place = self._place_of(number % self.frames)
        return next(slices_of(self._slab(place), number % self.frames - self._firsts[place]))

    def slabs(self) -> list[Header]:
        return list(map(self._slab, range(len(self._firsts) - 1)))

    def slabs_of(self, frames: range) -> Iterator[tuple[Header, int]]:
        """Yield each slab that holds part of a run of frames, with the number of those frames that it holds."""
        for place in range(self._place_of(frames[0]), self._place_of(frames[-1]) + 1):
            yield self._slab(place), min(self._firsts[place + 1], frames.stop) - max(self._firsts[place], frames.start)

    def _place_of(self, frame: int) -> int:
        """Return the index of the slab that holds a frame."""
        return bisect.bisect_right(self._firsts, frame) - 1

    def _slab(self, place: int) -> Header:
        if self.stack is None:
            return self.top
        if self.stack.kind == "volume" or place == 0:
            header = self.stack.part_of_size(place, self.top.outline.height, self.top.outline.width)
        else:
            try:
                header = self.stack.part(place)
            except TruncatedError:
                header = stand_in(self.top.outline)
        return header._replace(outline=replace(header.outline, depth=self._firsts[place + 1] - self._firsts[place]))

    def box(self, picture: Header, region: Any) -> Box:
        """Check a caller's region, which refers to the picture as it is shown, and return its box as it is stored."""
        height, width = self.orientation.shape(picture.outline.height, picture.outline.width)
        box = Box(0, 0, width, height) if region is None else Box(*whole_numbers("region", region, Box._fields, 0))
        if not (box.left < box.right <= width and box.top < box.bottom <= height):
            raise ValueError(
                f"region must be (left, top, right, bottom) inside {width}x{height}, and not empty; got {region!r}"
            )
        return self.orientation.stored_box(box, height, width)


def slices_of(slab: Header, first: int = 0) -> Iterator[Header]:
    """Yield a header for each slice of a slab from `first` on. Each header has only that slice's metadata."""
    outline = slab.outline
    if outline.depth == 1:
        yield slab
        return
    others = tuple(layer for layer in outline.layers if layer.name != "metadata")
    payloads = _split_metadata(outline.layers[0].payload, outline.depth) if others != outline.layers else None
    for z in range(first, outline.depth):
        own = (Layer("metadata", payloads[z]),) if payloads and payloads[z] else ()
        lengths = slab.lengths[len(outline.layers) - len(others) - len(own) :]
        yield slab._replace(outline=replace(outline, layers=(*own, *others), z=z), lengths=lengths)


def _split_metadata(payload: bytes, depth: int) -> list[bytes]:
    reader = FieldReader(payload)
    lengths = [reader.varint() for _ in range(depth)]
    ends = list(itertools.accumulate(lengths, initial=reader.align()))
    if ends[-1] != len(payload):
        raise GWError("damaged .gw file: the metadata of its slices is not as long as it says")
    return [payload[start:stop] for start, stop in itertools.pairwise(ends)]


def _first_frames(stack: Nest | None) -> Sequence[int]:
    """Return the number of each slab's first frame, followed by the number of frames."""
    if stack is None or (places := stack.places(1)) is None:
        return range(2 if stack is None else len(stack) + 1)
    return list(itertools.accumulate((depth + 1 for (depth,) in places), initial=0))


@contextmanager
def stored_in(data: Data, limits: Limits | None = None, *, may_be_truncated: bool = False) -> Iterator[Stored]:
    with nullcontext(Window.on(data)) if isinstance(data, HeldFile) else opened(data) as file:
        stored = Stored(file, limits, data.top if isinstance(data, HeldFile) else None)
        if stored.is_truncated and not may_be_truncated:
            advice = "to decode what is there, pass partial=True"
            raise GWError(f"truncated .gw file: {stored.size} bytes of {stored.whole_size}; {advice}")
        yield stored
