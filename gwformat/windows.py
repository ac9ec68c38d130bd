"""A stretch of a file's bytes, which are read only when they are asked for."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Window:
    read_between: Callable[[int, int], bytes]  # two offsets in the whole file
    start: int
    stop: int

    @classmethod
    def on(cls, data: bytes) -> "Window":
        return cls(lambda start, stop: data[start:stop], 0, len(data))

    def __len__(self) -> int:
        return self.stop - self.start

    def __getitem__(self, stretch: slice) -> bytes:
        part = self.part(stretch.start, stretch.stop)
        return self.read_between(part.start, part.stop)

    def part(self, start: int | None, stop: int | None = None) -> "Window":
        """With the bounds of a slice."""
        first, last, _ = slice(start, stop).indices(len(self))
        return Window(self.read_between, self.start + first, self.start + max(first, last))
