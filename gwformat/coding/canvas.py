"""A `Canvas` tells a method the size of the picture that it reads or writes, and which meter to charge."""

from dataclasses import dataclass

from gwformat.limits import UNMETERED, Meter


@dataclass(frozen=True, eq=False)
class Canvas:
    height: int
    width: int
    channels: int
    meter: Meter = UNMETERED
