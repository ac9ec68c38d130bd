"""What a method is told about the picture that it reads or writes."""

from dataclasses import dataclass
from functools import cached_property

from gwformat.geometry.spans import spans_of_rectangle
from gwformat.jit import Records
from gwformat.limits import UNMETERED, Meter


@dataclass(frozen=True, eq=False)
class Canvas:
    height: int
    width: int
    channels: int
    meter: Meter = UNMETERED

    @cached_property
    def region(self) -> Records:
        """The spans of the whole picture."""
        return spans_of_rectangle(self.height, self.width)
