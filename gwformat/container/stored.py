"""An open file, as a stack of pictures; most stacks have one."""

import math
import operator
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gwformat.arguments import whole_numbers
from gwformat.container.nests import Nest
from gwformat.container.nodes import Header, read_file_header
from gwformat.container.windows import Data, Window, opened
from gwformat.errors import GWError, NoSuchFrameError
from gwformat.image.boxes import Box
from gwformat.image.orientations import Orientation
from gwformat.limits import Limits, Meter


class Stored:
    def __init__(self, file: Window, limits: Limits | None) -> None:
        if not isinstance(limits, Limits | None):
            raise TypeError(f"limits must be a gwformat.Limits, not {limits!r}")
        self.limits, self.size, self.top = limits or Limits(), len(file), read_file_header(file)
        self.meter, self.orientation = Meter(self.limits, self.size), Orientation.of(self.top.outline.orientation)
        kind = self.top.outline.layers[-1].name
        self.stack = Nest(self.top.outline) if kind in ("frames", "volume") else None
        self.axes = self.stack.fields if self.stack is not None else ()  # those before the picture's own
        self.frames = math.prod(self.axes)
        if self.stack is not None and not (
            0 < self.frames == len(self.stack) and (kind == "volume" or len(self.axes) == 1)
        ):
            raise GWError("damaged .gw file: it has not as many frames as it says")
        self.limits.check("frames", self.frames)

    def picture(self, frame: Any) -> Header:
        if isinstance(frame, bool) or not hasattr(frame, "__index__"):
            raise TypeError(f"frame must be a whole number, not {frame!r}")
        if not -self.frames <= (number := operator.index(frame)) < self.frames:
            raise NoSuchFrameError(f"there is no frame {number}: this .gw file has {self.frames}")
        if self.stack is None:
            return self.top
        if self.stack.kind == "volume" or number % self.frames == 0:
            return self.stack.part_of_size(number % self.frames, self.top.outline.height, self.top.outline.width)
        return self.stack.part(number % self.frames)

    def pictures(self, frame: Any) -> list[Header]:
        """One frame, or all of them if it is None."""
        return list(map(self.picture, range(self.frames) if frame is None else [frame]))

    def box(self, picture: Header, region: Any) -> Box:
        """Where a region of a picture as it is shown lies in the picture as it is stored."""
        height, width = self.orientation.shape(picture.outline.height, picture.outline.width)
        box = Box(0, 0, width, height) if region is None else Box(*whole_numbers("region", region, Box._fields, 0))
        if not (box.left < box.right <= width and box.top < box.bottom <= height):
            raise ValueError(
                f"region must be (left, top, right, bottom) inside {width}x{height}, and not empty; got {region!r}"
            )
        return self.orientation.stored_box(box, height, width)


@contextmanager
def stored_in(data: Data, limits: Limits | None = None) -> Iterator[Stored]:
    with opened(data) as file:
        yield Stored(file, limits)
