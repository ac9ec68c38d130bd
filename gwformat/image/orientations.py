"""An `Orientation` is one of the eight ways to turn and flip a stored picture before it is shown."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.image.boxes import Box


class Orientation(NamedTuple):
    """An orientation applies its three steps in the order of its fields.

    A header stores the steps as three bits, with `transposes` as the highest.
    """

    transposes: bool = False
    flips_rows: bool = False
    flips_columns: bool = False

    @classmethod
    @functools.cache
    def of(cls, code: int) -> "Orientation":
        """Return the orientation that a header's three bits stand for."""
        return cls(bool(code & 4), bool(code & 2), bool(code & 1))

    @property
    def code(self) -> int:
        return 4 * self.transposes + 2 * self.flips_rows + self.flips_columns

    def then(self, other: "Orientation") -> "Orientation":
        """Return the one orientation that has the effect of this one followed by `other`."""
        rows, columns = self[:0:-1] if other.transposes else self[1:]
        return Orientation(
            self.transposes != other.transposes, rows != other.flips_rows, columns != other.flips_columns
        )

    def shape(self, height: int, width: int) -> tuple[int, int]:
        """Convert a stored height and width to the shown ones, or the other way round."""
        return (width, height) if self.transposes else (height, width)

    def shown(self, array: NDArray[Any]) -> NDArray[Any]:
        """Return a view of a stored array as it is shown. The array's first axes are rows and columns."""
        array = array.swapaxes(0, 1) if self.transposes else array
        return array[:: -1 if self.flips_rows else 1, :: -1 if self.flips_columns else 1]

    def shown_points(self, points: NDArray[np.float64], stored_shape: tuple[int, ...]) -> NDArray[np.float64]:
        """Return where stored points are shown. Points are (row, column), with pixel centres on integers."""
        points = points[..., ::-1] if self.transposes else points
        return np.where(self[1:], np.subtract(self.shape(*stored_shape), 1) - points, points)

    def matrix(self, stored_shape: tuple[int, int]) -> NDArray[np.float64]:
        """Return the 3 × 3 matrix from stored to shown points, which are (x, y) with pixel corners on integers."""
        origin, right, below = self.shown_points(np.array([[0, 0], [0, 1], [1, 0]]) - 0.5, stored_shape)[:, ::-1] + 0.5
        return np.vstack([np.column_stack([right - origin, below - origin, origin]), (0, 0, 1)])

    def stored_box(self, box: Box, shown_height: int, shown_width: int) -> Box:
        """Return the box of the stored picture that is shown as `box`."""
        top, bottom = (shown_height - box.bottom, shown_height - box.top) if self.flips_rows else box[1::2]
        left, right = (shown_width - box.right, shown_width - box.left) if self.flips_columns else box[::2]
        return Box(top, left, bottom, right) if self.transposes else Box(left, top, right, bottom)
