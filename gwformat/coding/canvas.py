"""What a method is told about the picture that it reads or writes."""

from dataclasses import dataclass

from gwformat.limits import UNMETERED, Meter


@dataclass(frozen=True, eq=False)
class Canvas:
    height: int
    width: int
    channels: int
    meter: Meter = UNMETERED
