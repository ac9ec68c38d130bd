"""What a wavelet method has read: planes that are known only at their pixels."""

from collections.abc import Callable
from dataclasses import dataclass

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
