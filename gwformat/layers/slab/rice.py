"""Read a `rice` layer, which release 1.1 wrote at effort 0.

Each sample is predicted by a fixed rule, and its error is in a Rice code, lowest bit first.
"""

import numpy as np

from gwformat.errors import GWError
from gwformat.image.layout import Samples
from gwformat.layers.slab.coders import SlabHead, SliceCoder
from gwformat.layers.slab.margins import Sheet
from gwformat.layers.slab.matched.stretches import lowest_clear
from gwformat.runtime.kernels import inlined, kernel, whole
from gwformat.runtime.signatures import Array1, Array2, Array3
from gwformat.runtime.simd import bit_length

_LONGEST_UNARY = 20  # In the format, this many ones say that the value follows in 32 plain bits.
_WORD_MASK = (1 << 32) - 1
_PLANE_BEFORE, _SLICE_BEFORE = 1, 2


class RiceReader(SliceCoder):
    work = 40

    def __init__(self, head: SlabHead) -> None:
        super().__init__(head)
        self._scaling, self._position, self._slices_left = head.code_scaling(), 0, head.coded_slices
        self._words = np.frombuffer(head.tail + bytes(8 + -len(head.tail) % 4), "<u4").astype(np.uint32)
        self._before, self._rows = np.zeros((0, 0, 0), np.int32), np.zeros((4, head.sheet.width + 2), np.int64)

    def code(self, wanted: Samples | None) -> Samples:
        sheet, count = self._head.sheet, len(self._scaling.bounds)
        planes = np.zeros((count, sheet.height, sheet.width), np.int32)
        for span in Sheet.of(1, sheet.size).bands(count):
            self._position = _read_rice(self._words, self._position, planes, self._before, self._rows, span)
        self._slices_left, unread = self._slices_left - 1, len(self._head.tail) - (self._position + 7) // 8
        if unread < 0 or (unread and not self._slices_left):
            raise GWError("damaged .gw file: a layer does not end where its length says")
        self._before = planes.copy() if self._slices_left else planes
        return self._scaling.samples(planes)


@kernel
def _read_rice(
    words: Array1[np.uint32],
    position: int,
    planes: Array3[np.int32],
    before: Array3[np.int32],
    rows: Array2[np.int64],
    span: tuple[int, int],
) -> int:
    """Read a span of a slice's planes, and return the bit position after them.

    `before` is the slice before, or is empty. `rows` is scratch space for four rows with a margin of one.
    """
    for plane in range(span[0], span[1]):
        choice, position = _read_bits(words, position, 3)
        reference, share = _reference(planes, before, plane, choice >> 1)
        for row in rows:
            for x in range(len(row)):
                row[x] = 0
        for y in range(planes.shape[1]):
            position = _read_row(words, position, planes[plane, y], reference[y], share, rows, y, choice & 1)
    return position


@inlined
def _reference(
    planes: Array3[np.int32], before: Array3[np.int32], plane: int, kind: int
) -> tuple[Array2[np.int32], int]:
    """Return the plane to subtract and a factor of 1, or an arbitrary plane and 0 if there is none to subtract."""
    if kind == _SLICE_BEFORE and len(before):
        return before[plane], 1
    return planes[max(plane - 1, 0)], 1 if kind == _PLANE_BEFORE and plane else 0


@inlined
def _wrapped(value: int) -> int:
    return ((value + (1 << 31)) & _WORD_MASK) - (1 << 31)


@inlined
def _fixed_prediction(left: int, above: int, corner: int, is_mean: int) -> int:
    """Return the mean of `left` and `above` if `is_mean` is set, or else the median edge detector's prediction."""
    if is_mean:
        return (left + above) >> 1
    return max(min(left, above), min(max(left, above), left + above - corner))


@inlined
def _read_row(
    words: Array1[np.uint32],
    position: int,
    line: Array1[np.int32],
    reference: Array1[np.int32],
    share: int,
    rows: Array2[np.int64],
    y: int,
    is_mean: int,
) -> int:
    values, above, sizes, sizes_above = rows[y & 1], rows[1 - (y & 1)], rows[2 + (y & 1)], rows[3 - (y & 1)]
    left = above[0] = above[1]
    size = sizes_above[0] = sizes_above[1]
    sizes_above[len(line) + 1] = sizes_above[len(line)]
    zeros, is_after_run = 0, False
    for x in range(len(line)):
        prediction = _fixed_prediction(left, above[x + 1], above[x], is_mean) if y else left
        mean = 3 * size + 2 * sizes_above[x + 1] + sizes_above[x] + 2 * sizes_above[x + 2] if y else 8 * size
        if mean == 0 and not is_after_run:  # The number of errors of 0 follows, in an exponential Golomb code.
            length, position = _read_ones(words, position)
            rest, position = _read_bits(words, position, length)
            zeros, is_after_run = (1 << length) + rest - 1, True
        if zeros:
            folded, zeros = 0, zeros - 1
        else:
            folded, position = _read_folded(words, position, min(bit_length(mean >> 5), 31))
            is_after_run = False
        taken = share * whole(reference[x])
        line[x] = sample = _wrapped(prediction + ((folded >> 1) ^ -(folded & 1)) + taken)
        values[x + 1] = left = sample - taken
        # The size is capped so that one jump, such as to a hole, does not lengthen the codes all around it.
        sizes[x + 1] = size = min(2 * folded + size >> 1, 4 * mean + 64)
    return position


@inlined
def _read_folded(words: Array1[np.uint32], position: int, bits: int) -> tuple[int, int]:
    """Read an error whose sign is folded into its lowest bit, with the Rice parameter `bits`."""
    high, position = _read_ones(words, position)
    if high == _LONGEST_UNARY:
        return _read_bits(words, position, 32)
    low, position = _read_bits(words, position, bits)
    return (high << bits) + low, position


@inlined
def _read_ones(words: Array1[np.uint32], position: int) -> tuple[int, int]:
    """Read some ones and a zero. Return the number of ones and the new bit position."""
    count = min(lowest_clear(_read_bits(words, position, 32)[0]), _LONGEST_UNARY)
    return count, position + count + 1


@inlined
def _read_bits(words: Array1[np.uint32], position: int, count: int) -> tuple[int, int]:
    """Return up to 32 bits and the new bit position. The last two words are zeros, which are read past the end."""
    word, shift = min(position >> 5, len(words) - 2), position & 31
    bits = whole(words[word]) >> shift | whole(words[word + 1]) << 1 << (31 - shift)
    return bits & ((1 << count) - 1), position + count
