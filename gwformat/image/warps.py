"""A `Warp` says where the pixels of a resampled result lie in the picture that it is drawn from.

Points are (x, y), with pixel corners on integers, as in Pillow.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.image.boxes import Box

ANTI_ALIASING = 1.3  # A blend of this width, in pixels, only anti-aliases its edge.
_MOST_STRETCH = 1e6  # A caller's affine map may enlarge or shrink by at most this factor.


@dataclass(frozen=True, eq=False)
class Warp:
    matrix: NDArray[np.float64]  # This 2 × 3 matrix takes a point of the result to the picture.
    shape: tuple[int, int]  # The result has this height and width.
    may_blend: bool = True  # Values must not be mixed if this is false, as with labels.

    @classmethod
    def onto(cls, box: Box, shape: tuple[int, int]) -> "Warp":
        """Return the warp that stretches a box of the picture over a result of this shape."""
        (height, width), (rows, columns) = box.shape, shape
        return cls(np.array([[width / columns, 0, box.left], [0, height / rows, box.top]]), shape)

    @classmethod
    def undoing(cls, affine: Any, shape: tuple[int, int]) -> "Warp":
        """Check a caller's affine map from the picture to the result, and return the warp that is its inverse."""
        try:
            rows = np.array(affine, float).reshape(-1, 3)
        except (TypeError, ValueError):
            rows = np.zeros((0, 3))
        if len(rows) not in (2, 3) or rows[2:].tolist() not in ([], [[0, 0, 1]]) or not (abs(rows) < 1e12).all():
            raise ValueError(f"affine must be a 2x3 matrix, or a 3x3 one that ends in (0, 0, 1), not {affine!r:.100}")
        most, least = np.linalg.svd(rows[:2, :2], compute_uv=False)
        if least * _MOST_STRETCH < 1 or most > _MOST_STRETCH:
            raise ValueError(f"affine must scale by between 1e-6 and 1e6 in every direction, not {affine!r:.100}")
        return cls(np.linalg.inv([*rows[:2], (0, 0, 1)])[:2], shape)

    @cached_property
    def least_step(self) -> float:
        """Return the least distance in the picture that a step of one pixel in the result can cover."""
        return float(np.linalg.svd(self.matrix[:, :2], compute_uv=False)[1])

    @property
    def is_upright(self) -> bool:
        """Return whether the warp keeps rows as rows and columns as columns, with no rotation or shear."""
        return bool(self.matrix[0, 1] == self.matrix[1, 0] == 0)

    def moved(self, x: float, y: float) -> "Warp":
        """Return the warp that gives the same result once the picture has been moved by (x, y)."""
        return replace(self, matrix=self.matrix + np.array([[0, 0, x], [0, 0, y]]))

    def over(self, x: float, y: float | None = None) -> "Warp":
        """Return the warp for a copy of the picture that is `x` times narrower and `y` (or else `x`) times shorter."""
        return replace(self, matrix=self.matrix / np.array([[x], [y or x]]))

    def finer(self, times: int) -> "Warp":
        """Return the warp that shows the same view with `times` as many pixels along each side."""
        shape = times * self.shape[0], times * self.shape[1]
        return replace(self, matrix=self.matrix / (times, times, 1), shape=shape)

    def cropped(self, window: Box) -> "Warp":
        """Return the warp that gives only a window of the result."""
        return replace(self.moved(*self.matrix[:, :2] @ window[:2]), shape=window.shape)

    def centres(self, window: Box | None = None) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return the x and the y, in the picture, of the centre of each pixel of the result or of a window on it.

        The two arrays broadcast to the shape of the result, or of the window.
        """
        left, top, right, bottom = window or (0, 0, *self.shape[::-1])
        rows, columns = np.arange(top, bottom)[:, None] + 0.5, np.arange(left, right)[None] + 0.5
        (a, b, c), (d, e, f) = self.matrix
        return a * columns + c + (b * rows if b else 0), e * rows + f + (d * columns if d else 0)

    def covering(self, height: int, width: int) -> Box | None:
        """Return the part of a picture of this size that the result may show, or None if it shows nothing."""
        return _bounds(self.matrix, Box(0, 0, *self.shape[::-1]), (height, width), 0)

    def window_on(self, box: Box) -> Box | None:
        """Return the pixels of the result whose centres may lie in a box of the picture, or None if none can."""
        return _bounds(np.linalg.inv([*self.matrix, (0, 0, 1)])[:2], box, self.shape, 0.499)


def _bounds(matrix: NDArray[np.float64], box: Box, shape: tuple[int, int], inset: float) -> Box | None:
    """Map a box through a matrix, and return its bounds within `shape`, or None if they are empty.

    Each edge moves inwards by `inset` before it is rounded outwards to a whole pixel.
    """
    corners = matrix @ np.array([box[::2] * 2, np.repeat(box[1::2], 2), [1] * 4])
    ends = np.floor(corners.min(axis=1) + inset), np.ceil(corners.max(axis=1) - inset)
    bounds = Box(*np.clip(ends, 0, shape[::-1]).astype(int).ravel().tolist())
    return bounds if min(bounds.shape) > 0 else None
