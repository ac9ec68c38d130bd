"""What kind of picture this is. Mode decision asks here, and never looks at the samples itself."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gwformat.decoder.outliers import Holes, pixels_of_value
from gwformat.encoder.covering import boxes_around
from gwformat.image.boxes import Box
from gwformat.image.layout import Samples

# A glance at more rows and columns would be surer, and slower.
_ROWS_FOR_REPEATS, _LINES_FOR_JUMPS = 32, 96
_REPEATING_SHARE = 0.3  # of pixels that equal a neighbour: any lower, and flat skies would pass for drawings
_SMOOTH_SHARE = 0.5  # of pixels in line with their neighbours: any lower, and more photographs would wait for geometry
# A photograph has a square of so many blocks with that share of novel pixels. With less, dense text would pass for one.
_INSET_BLOCK, _LEAST_INSET_BLOCKS, _BUSY_BLOCK_SHARE, _BUSY_LINE_SHARE = 16, 3, 0.7, 0.45
_HARD_JUMP_RATIO = 64  # its energy over that of the jumps on each side: any lower, and anti-aliased edges would count
_LEAST_HOLE_SHARE = 0.1  # of the energy in all jumps: for less, a mask would not repay the time to try it
_HOLE_VALUES_TRIED = 4  # each costs a pass over the picture


class _HardJumps(NamedTuple):
    share: float  # of the energy in all jumps
    ends: Samples  # the pixel at each end of each
    shares_of_ends: NDArray[np.float32]


class Analysis:
    """Of a tile, or of one group of its channels. Each answer is worked out once, when it is first asked for."""

    def __init__(
        self, samples: Samples, planes: Callable[[], NDArray[np.float32]], visible: NDArray[np.bool_] | None = None
    ) -> None:
        self._samples, self._planes, self._visible = samples, planes, visible

    @cached_property
    def is_screen_content(self) -> bool:
        return is_screen_content(self._samples)

    @cached_property
    def is_drawn(self) -> bool:
        """Whether most of it is smooth to the last level, as illustrations and renders are, and photographs seldom."""
        rows = self._samples[:: max(len(self._samples) // _ROWS_FOR_REPEATS, 1)].astype(np.float32)
        level = 1 if self._samples.dtype == np.uint8 else np.nanmax(np.abs(rows), initial=0) / 255
        is_smooth = (np.abs(np.diff(rows, 2, axis=1)) <= level).all(axis=2)
        return self.is_screen_content or bool(is_smooth.mean() > _SMOOTH_SHARE if is_smooth.size else True)

    @cached_property
    def insets(self) -> list[Box]:
        """Where a screenshot has photographs: large areas in which few pixels equal a neighbour."""
        samples, (rows, columns) = self._samples, (side // _INSET_BLOCK for side in self._samples.shape[:2])
        if min(rows, columns) < _LEAST_INSET_BLOCKS:
            return []
        novel = np.logical_and.reduce([_differs(samples, np.roll(samples, 1, axis)) for axis in (0, 1)])
        blocks = novel[: rows * _INSET_BLOCK, : columns * _INSET_BLOCK].reshape(rows, _INSET_BLOCK, columns, -1)
        is_busy = blocks.mean(axis=(1, 3)) > _BUSY_BLOCK_SHARE
        is_solid = sliding_window_view(is_busy, (_LEAST_INSET_BLOCKS,) * 2).all(axis=(2, 3))
        is_inside = sliding_window_view(np.pad(is_solid, _LEAST_INSET_BLOCKS - 1), (_LEAST_INSET_BLOCKS,) * 2)
        boxes = boxes_around(is_inside.any(axis=(2, 3)).repeat(_INSET_BLOCK, axis=0).repeat(_INSET_BLOCK, axis=1))
        return [_grown(box, novel) for box in boxes]

    @property
    def hard_jump_share(self) -> float:
        """How much of the detail is in edges with no anti-aliasing, as in depth maps and masks."""
        return self._jumps.share

    @cached_property
    def likely_holes(self) -> Holes | None:
        """The pixels of a value that many hard jumps start from, and whose outline has little else."""
        if (jumps := self._jumps).share < _LEAST_HOLE_SHARE:
            return None
        keys = jumps.ends.view(f"V{jumps.ends[0].nbytes}").ravel()
        _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
        shares = np.bincount(groups, jumps.shares_of_ends)
        count = min(_HOLE_VALUES_TRIED, np.count_nonzero(shares >= _LEAST_HOLE_SHARE))
        best, best_merit = None, 0.0
        for group in np.argsort(-shares, kind="stable")[:count]:
            value = jumps.ends[firsts[group]]
            where = pixels_of_value(self._samples, value, by_bits=True)
            outline = np.count_nonzero(np.diff(where, axis=0)) + np.count_nonzero(np.diff(where, axis=1))
            if (merit := shares[group] / max(outline, 1)) > best_merit:
                best, best_merit = Holes(value, where), merit
        return best

    @cached_property
    def _jumps(self) -> _HardJumps:
        pixels, planes = self._samples, self._planes()
        if self._visible is not None and not self._visible.all():
            planes = np.where(self._visible, planes, np.float32(np.nan))
        ends, energies, total = [], [], 1e-9
        for lines, values in ((pixels, planes), (pixels.swapaxes(0, 1), planes.swapaxes(1, 2))):
            stride = max(len(lines) // _LINES_FOR_JUMPS, 1)
            energy = np.nan_to_num(np.square(np.diff(values[:, ::stride], axis=2)).sum(axis=0))
            beside = np.pad(energy, ((0, 0), (1, 1)))
            rows, columns = np.nonzero(energy > _HARD_JUMP_RATIO * np.maximum(beside[:, :-2], beside[:, 2:]))
            ends += [lines[rows * stride, columns], lines[rows * stride, columns + 1]]
            energies += [stride * energy[rows, columns]] * 2
            total += stride * float(energy.sum())
        shares = np.concatenate(energies) / np.float32(total)
        return _HardJumps(float(shares.sum()) / 2, np.concatenate(ends), shares)


def _differs(one: Samples, other: Samples) -> NDArray[np.bool_]:
    return np.logical_or.reduce([one[..., channel] != other[..., channel] for channel in range(one.shape[2])])


def _grown(box: Box, novel: NDArray[np.bool_]) -> Box:
    """Each side starts a block further in, and moves out to where a line is mostly flat."""
    box = Box(*box.moved(_INSET_BLOCK, _INSET_BLOCK)[:2], *box.moved(-_INSET_BLOCK, -_INSET_BLOCK)[2:])
    down, across = novel[:, box.slices[1]].mean(axis=1), novel[box.slices[0]].mean(axis=0)
    beyond = across[: box.left][::-1], down[: box.top][::-1], across[box.right :], down[box.bottom :]
    left, top, right, bottom = (int(np.argmax(np.append(shares, 0) < _BUSY_LINE_SHARE)) for shares in beyond)
    return Box(box.left - left, box.top - top, box.right + right, box.bottom + bottom)


def novel_share(samples: Samples, before: Samples | None = None) -> float:
    """Of the pixels that equal neither the one to the left, nor the one above, nor that in the slice before."""
    stride, bits = max(len(samples) // _ROWS_FOR_REPEATS, 1), f"u{samples.itemsize}"
    rows = samples[min(1, len(samples) - 1) :: stride].view(bits)
    others = [np.roll(rows, 1, axis=1)] * (rows.shape[1] > 1) + [samples[:-1:stride]] * (len(samples) > 1)
    others += [] if before is None else [before[min(1, len(samples) - 1) :: stride]]
    return float(np.mean(np.logical_and.reduce([(rows != other.view(bits)).any(axis=2) for other in others])))


def is_screen_content(samples: Samples) -> bool:
    """Whether many pixels equal a neighbour, as in drawings, screenshots and labels but not in photographs."""
    stride = max(len(samples) // _ROWS_FOR_REPEATS, 1)
    rows, above = samples[1::stride], samples[:-1:stride]
    if rows.shape[1] < 2 or not len(rows):
        return True
    repeats = (rows[:, 1:] == rows[:, :-1]).all(axis=2) | (rows[:, 1:] == above[:, 1:]).all(axis=2)
    return bool(repeats.mean() > _REPEATING_SHARE)
