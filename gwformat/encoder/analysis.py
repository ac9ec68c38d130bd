"""The analysis says what kind of picture a tile is. Mode decision asks it, and never looks at the samples itself."""

import zlib
from collections.abc import Callable
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gwformat.decoder.outliers import Holes, pixels_of_value
from gwformat.encoder.covering import boxes_around, outline_length
from gwformat.image.boxes import Box
from gwformat.image.layout import Samples

# The analysis looks at about so many rows for repeats, and so many lines for jumps. More would be surer, and slower.
_ROWS_FOR_REPEATS = 32
_LINES_FOR_JUMPS = 96
_SLICES_GLANCED_AT = 5
_EMPTY_SHARE = 0.25  # A slice with under this share of another's detail does not stand for their slab.
_DEFLATE_OVERHEAD = 200  # Deflate may spend so many bytes on rows that say next to nothing.
_BYTES_PER_DEFLATED_BYTE = 16  # Deflating more rows would find more pictures that are over a size, in more time.
# These shares of unmatched pixels part the kinds of `Texture`.
_TEXTURE_LIMITS = 0.1, 0.25, 0.7
# In screen content, over the first share of pixels equal both the one above and the one to the left, or over the second
# equal either. With less, clear skies would pass for drawings.
_REPEATING_SHARES = 0.15, 0.5
# Edges are hard if at most this share of the changes along a row are followed at once by another.
_LONE_SHARE = 0.3
# In a drawing, over this share of pixels lie in line with their neighbours. With less, more photographs would pass.
_SMOOTH_SHARE = 0.4
# An inset photograph holds a square of 3 x 3 blocks whose pixels are mostly unmatched. Dense text has smaller patches.
_INSET_BLOCK = 16
_LEAST_INSET_BLOCKS = 3
_BUSY_BLOCK_SHARE = 0.7
_BUSY_LINE_SHARE = 0.45  # An inset ends at the first row or column with a smaller share of unmatched pixels.
# A hard jump has so many times the energy of the jumps beside it. With less, anti-aliased edges would count.
_HARD_JUMP_RATIO = 64
# The outline of holes has at least this share of the energy in all jumps. With less, a mask would not repay its time.
_LEAST_HOLE_SHARE = 0.1
_HOLE_VALUES_TRIED = 4  # Each value that is tried costs a pass over the picture.


class Texture(IntEnum):
    """A texture says how many pixels are unmatched, which means that they equal no neighbour before them."""

    FLAT = 0
    MOSTLY_FLAT = 1
    MIXED = 2
    BUSY = 3


class _HardJumps(NamedTuple):
    share: float  # The hard jumps have this share of the energy in all jumps.
    ends: Samples  # These are the pixels at both ends of each hard jump.
    shares_of_ends: NDArray[np.float32]


class Analysis:
    """An analysis describes a tile, or one group of its channels. Each answer is worked out when first asked for.

    `planes` gives the samples as a method would see them, and `before` is the slice before this one in a stack.
    """

    def __init__(
        self,
        samples: Samples,
        planes: Callable[[], NDArray[np.float32]] | None = None,
        visible: NDArray[np.bool_] | None = None,
        before: Samples | None = None,
    ) -> None:
        self._samples, self._planes, self._visible, self._before = samples, planes, visible, before
        self._stride = max(len(samples) // _ROWS_FOR_REPEATS, 1)

    @cached_property
    def unmatched_share(self) -> float:
        """This share of the pixels equal neither the one to the left, nor the one above, nor the one a slice before."""
        samples, bits = self._samples, f"u{self._samples.itemsize}"
        chosen = slice(min(1, len(samples) - 1), None, self._stride)
        rows, neighbours = samples[chosen].view(bits), []
        if rows.shape[1] > 1:
            neighbours.append(np.roll(rows, 1, axis=1))
        if len(samples) > 1:
            neighbours.append(samples[: -1 : self._stride])
        if self._before is not None:
            neighbours.append(self._before[chosen])
        return float(np.mean(np.logical_and.reduce([_differs(rows, each.view(bits)) for each in neighbours])))

    @property
    def texture(self) -> Texture:
        return Texture(sum(self.unmatched_share >= limit for limit in _TEXTURE_LIMITS))

    def deflates_to_over(self, size: float) -> bool:
        """Return whether the differences along at most an eighth of the rows deflate to over so many bytes."""
        if (size := size + _DEFLATE_OVERHEAD) > self._samples.nbytes / 8:
            return False
        rows = self._samples[:: max(int(self._samples.nbytes / (_BYTES_PER_DEFLATED_BYTE * size)), 8)]
        return len(zlib.compress(np.diff(rows.view(f"u{rows.itemsize}"), axis=1).tobytes(), 1)) > size

    @cached_property
    def has_hard_edges(self) -> bool:
        """Regions meet with nothing between them in labels and masks, but with blended pixels in drawings and text."""
        rows = self._samples[:: self._stride].view(f"u{self._samples.itemsize}")
        changes = _differs(rows[:, 1:], rows[:, :-1])
        return bool(np.count_nonzero(changes[:, 1:] & changes[:, :-1]) <= _LONE_SHARE * np.count_nonzero(changes))

    @cached_property
    def is_screen_content(self) -> bool:
        """Many pixels equal their neighbours in drawings and screenshots, but few do in photographs."""
        rows, above = self._samples[1 :: self._stride], self._samples[: -1 : self._stride]
        if rows.shape[1] < 2 or not len(rows):
            return True
        as_left, as_above = ~_differs(rows[:, 1:], rows[:, :-1]), ~_differs(rows[:, 1:], above[:, 1:])
        return bool(np.greater([np.mean(as_left & as_above), np.mean(as_left | as_above)], _REPEATING_SHARES).any())

    @cached_property
    def smooth_share(self) -> float:
        """This share of the pixels lie in line with their two neighbours in the row, to within one level."""
        rows = self._samples[:: self._stride].astype(np.result_type(self._samples.dtype, np.float32))
        rows = np.nan_to_num(rows, posinf=0, neginf=0) / np.float32(4)  # A quarter keeps the differences finite.
        level = 1 / 4 if self._samples.dtype == np.uint8 else np.abs(rows).max(initial=0) / 255
        is_smooth = (np.abs(np.diff(rows, 2, axis=1)) <= level).all(axis=2)
        return float(is_smooth.mean()) if is_smooth.size else 1.0

    @property
    def is_drawn(self) -> bool:
        """Illustrations and renders are mostly smooth down to the last level, and photographs seldom are."""
        return self.is_screen_content or self.smooth_share > _SMOOTH_SHARE

    @cached_property
    def insets(self) -> list[Box]:
        """A screenshot has photographs in these boxes, which are large areas of unmatched pixels."""
        samples, (rows, columns) = self._samples, (side // _INSET_BLOCK for side in self._samples.shape[:2])
        if min(rows, columns) < _LEAST_INSET_BLOCKS:
            return []
        unmatched = np.logical_and.reduce([_differs(samples, np.roll(samples, 1, axis)) for axis in (0, 1)])
        blocks = unmatched[: rows * _INSET_BLOCK, : columns * _INSET_BLOCK].reshape(rows, _INSET_BLOCK, columns, -1)
        is_busy = blocks.mean(axis=(1, 3)) > _BUSY_BLOCK_SHARE
        is_solid = sliding_window_view(is_busy, (_LEAST_INSET_BLOCKS,) * 2).all(axis=(2, 3))
        is_inside = sliding_window_view(np.pad(is_solid, _LEAST_INSET_BLOCKS - 1), (_LEAST_INSET_BLOCKS,) * 2)
        boxes = boxes_around(is_inside.any(axis=(2, 3)).repeat(_INSET_BLOCK, axis=0).repeat(_INSET_BLOCK, axis=1))
        return [_grown(box, unmatched) for box in boxes]

    @property
    def hard_jump_share(self) -> float:
        """This share of the detail lies in edges with no anti-aliasing, such as those of depth maps and masks."""
        return self._jumps.share

    @cached_property
    def likely_holes(self) -> Holes | None:
        """Holes are likely to be the pixels of one value whose outline is short and holds many of the hard jumps."""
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
            if (merit := shares[group] / max(outline_length(where), 1)) > best_merit:
                best, best_merit = Holes(value, where), merit
        return best

    @cached_property
    def _jumps(self) -> _HardJumps:
        assert self._planes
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


def typical_slice(samples: Samples) -> int:
    """Return the slice that stands for a slab. It is the middle one, unless that is far emptier than some other.

    The slices that pad a zarr chunk are blank, for example.
    """
    places = np.linspace(0, len(samples) - 1, _SLICES_GLANCED_AT).round().astype(int)
    rows = samples[places, :: max(samples.shape[1] // _ROWS_FOR_REPEATS, 1)].view(f"u{samples.itemsize}")
    changes = np.count_nonzero(rows[:, :, 1:] != rows[:, :, :-1], axis=(1, 2, 3))
    is_empty = changes[len(places) // 2] < _EMPTY_SHARE * changes.max()
    return int(places[changes.argmax()]) if is_empty else len(samples) // 2


def _differs(one: Samples, other: Samples) -> NDArray[np.bool_]:
    return np.logical_or.reduce([one[..., channel] != other[..., channel] for channel in range(one.shape[2])])


def _grown(box: Box, unmatched: NDArray[np.bool_]) -> Box:
    """Fit a box to its inset. Each side starts a block further in, and moves out until a line is mostly flat."""
    box = Box(*box.moved(_INSET_BLOCK, _INSET_BLOCK)[:2], *box.moved(-_INSET_BLOCK, -_INSET_BLOCK)[2:])
    down, across = unmatched[:, box.slices[1]].mean(axis=1), unmatched[box.slices[0]].mean(axis=0)
    beyond = across[: box.left][::-1], down[: box.top][::-1], across[box.right :], down[box.bottom :]
    left, top, right, bottom = (int(np.argmax(np.append(shares, 0) < _BUSY_LINE_SHARE)) for shares in beyond)
    return Box(box.left - left, box.top - top, box.right + right, box.bottom + bottom)
