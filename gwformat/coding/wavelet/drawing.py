"""A `WaveletDrawing` is what a wavelet method decodes: planes that are known only at their pixels."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from gwformat.coding.canvas import Canvas
from gwformat.coding.wavelet.lifting import Floats
from gwformat.image.filters import filtered
from gwformat.image.partitions import Partition
from gwformat.image.warps import Warp


@dataclass(frozen=True, eq=False)
class WaveletDrawing:
    planes: Floats
    partition_of: Callable[[Floats], Partition]

    def render(self) -> Floats:
        return self.planes

    def warped(self, warp: Warp) -> Floats:
        return filtered(self.planes, warp)

    def partition(self) -> Partition:
        return self.partition_of(self.planes)


def levels_too_fine(warp: Warp, canvas: Canvas) -> int:
    """Return how many wavelet levels hold only detail that is smaller than the pixels of a warp's result."""
    return max(min(int(math.log2(warp.least_step)), min(canvas.height, canvas.width).bit_length() - 2), 0)


def warped_lows(lows: Floats, skipped_levels: int, warp: Warp) -> Floats:
    """Resample the lows that are left when the finest `skipped_levels` are not decoded.

    A low sample lies on the first of the pixels that it stands for, and not at their centre, so the warp is shifted.
    """
    return filtered(lows, warp.moved(*[((1 << skipped_levels) - 1) / 2] * 2).over(1 << skipped_levels))
