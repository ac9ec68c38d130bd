"""A `Box` is a rectangle of pixels."""

from typing import NamedTuple


class Box(NamedTuple):
    """A box lists its edges in Pillow's order. The column `right` and the row `bottom` lie just outside it."""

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
        """Return the part of this box that lies in `other`. The two must overlap."""
        return Box(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))

    def moved(self, x: int, y: int) -> "Box":
        return Box(self.left + x, self.top + y, self.right + x, self.bottom + y)

    def seen_from(self, other: "Box") -> "Box":
        """Return this box in coordinates whose origin is the top left of `other`."""
        return self.moved(-other.left, -other.top)
