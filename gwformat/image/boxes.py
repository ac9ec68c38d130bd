"""Rectangles of pixels."""

from typing import NamedTuple


class Box(NamedTuple):
    """In Pillow's order. The right and the bottom are outside it."""

    left: int
    top: int
    right: int
    bottom: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def area(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def within(self, other: "Box") -> "Box":
        """The part that lies in another box, which it must meet."""
        return Box(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))

    def moved(self, x: int, y: int) -> "Box":
        return Box(self.left + x, self.top + y, self.right + x, self.bottom + y)

    def seen_from(self, other: "Box") -> "Box":
        """Measured from another box's top left."""
        return self.moved(-other.left, -other.top)
