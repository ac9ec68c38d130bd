"""A quick look at a picture's hard jumps: edges with no anti-aliasing, as in depth maps and masks."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.image.layout import Samples

_LINES = 96  # rows, and as many columns, are looked at
_HARD = 64  # times the energy of the jumps before and after


class HardJumps(NamedTuple):
    share: float  # of the energy in all jumps
    ends: Samples  # the pixel at each end of each
    shares_of_ends: NDArray[np.float32]


def hard_jumps(pixels: Samples, planes: NDArray[np.float32], visible: NDArray[np.bool_] | None) -> HardJumps:
    if visible is not None and not visible.all():
        planes = np.where(visible, planes, np.float32(np.nan))
    ends, energies, total = [], [], 1e-9
    for lines, values in ((pixels, planes), (pixels.swapaxes(0, 1), planes.swapaxes(1, 2))):
        stride = max(len(lines) // _LINES, 1)
        energy = np.nan_to_num(np.square(np.diff(values[:, ::stride], axis=2)).sum(axis=0))
        beside = np.pad(energy, ((0, 0), (1, 1)))
        rows, columns = np.nonzero(energy > _HARD * np.maximum(beside[:, :-2], beside[:, 2:]))
        ends += [lines[rows * stride, columns], lines[rows * stride, columns + 1]]
        energies += [stride * energy[rows, columns]] * 2
        total += stride * float(energy.sum())
    shares = np.concatenate(energies) / np.float32(total)
    return HardJumps(float(shares.sum()) / 2, np.concatenate(ends), shares)
