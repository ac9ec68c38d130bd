"""Where the pixels of a result lie in a picture. Points are (x, y), with pixel corners on integers, as in Pillow."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.image.boxes import Box

ANTI_ALIASING = 1.3  # the width of a blend that does nothing else, in pixels
_MOST_STRETCH = 1e6


@dataclass(frozen=True, eq=False)
class Warp:
    matrix: NDArray[np.float64]  # (2, 3): from the result to the picture
    shape: tuple[int, int]  # of the result
    may_blend: bool = True

    @classmethod
    def onto(cls, box: Box, shape: tuple[int, int]) -> "Warp":
        (height, width), (rows, columns) = box.shape, shape
        return cls(np.array([[width / columns, 0, box.left], [0, height / rows, box.top]]), shape)

    @classmethod
    def undoing(cls, affine: Any, shape: tuple[int, int]) -> "Warp":
        """From a caller's map of the picture to the result."""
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
        """In the picture, for one pixel of the result."""
        return float(np.linalg.svd(self.matrix[:, :2], compute_uv=False)[1])

    @property
    def is_upright(self) -> bool:
        return bool(self.matrix[0, 1] == self.matrix[1, 0] == 0)

    def moved(self, x: float, y: float) -> "Warp":
        """For the picture moved by so much."""
        return replace(self, matrix=self.matrix + np.array([[0, 0, x], [0, 0, y]]))

    def over(self, x: float, y: float | None = None) -> "Warp":
        """For the picture made so many times smaller."""
        return replace(self, matrix=self.matrix / np.array([[x], [y or x]]))

    def finer(self, times: int) -> "Warp":
        shape = times * self.shape[0], times * self.shape[1]
        return replace(self, matrix=self.matrix / (times, times, 1), shape=shape)

    def cropped(self, window: Box) -> "Warp":
        """For part of the result."""
        return replace(self.moved(*self.matrix[:, :2] @ window[:2]), shape=window.shape)

    def centres(self, window: Box | None = None) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The x and the y of each pixel's centre, as arrays that broadcast to the result, or to a window on it."""
        left, top, right, bottom = window or (0, 0, *self.shape[::-1])
        rows, columns = np.arange(top, bottom)[:, None] + 0.5, np.arange(left, right)[None] + 0.5
        (a, b, c), (d, e, f) = self.matrix
        return a * columns + c + (b * rows if b else 0), e * rows + f + (d * columns if d else 0)

    def covering(self, height: int, width: int) -> Box | None:
        """The part of a picture of this size that the result may show."""
        return _bounds(self.matrix, Box(0, 0, *self.shape[::-1]), (height, width), 0)

    def window_on(self, box: Box) -> Box | None:
        """The pixels of the result whose centres may lie in part of the picture."""
        return _bounds(np.linalg.inv([*self.matrix, (0, 0, 1)])[:2], box, self.shape, 0.499)


def _bounds(matrix: NDArray[np.float64], box: Box, shape: tuple[int, int], inset: float) -> Box | None:
    corners = matrix @ np.array([box[::2] * 2, np.repeat(box[1::2], 2), [1] * 4])
    ends = np.floor(corners.min(axis=1) + inset), np.ceil(corners.max(axis=1) - inset)
    bounds = Box(*np.clip(ends, 0, shape[::-1]).astype(int).ravel().tolist())
    return bounds if min(bounds.shape) > 0 else None
