"""What a wavelet method has read: planes that are known only at their pixels."""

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
    """How many hold only detail that is smaller than a warp's pixels."""
    return max(min(int(math.log2(warp.least_step)), min(canvas.height, canvas.width).bit_length() - 2), 0)


def warped_lows(lows: Floats, skipped_levels: int, warp: Warp) -> Floats:
    """A low sample lies on the first of the pixels that it stands for."""
    return filtered(lows, warp.moved(*[((1 << skipped_levels) - 1) / 2] * 2).over(1 << skipped_levels))
