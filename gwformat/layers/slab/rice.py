"""The quick coder predicts each sample by a fixed rule, and writes the error in a Rice code, lowest bit first."""

from typing import Annotated, NamedTuple

import numpy as np

from gwformat.layers.slab.matched.stretches import lowest_clear
from gwformat.runtime.kernels import Record, inlined, kernel, record, whole
from gwformat.runtime.signatures import Array1, Array2, Array3
from gwformat.runtime.simd import bit_length

_MOST_RICE_BITS = 60  # A writer reserves this many bits per sample, which covers its share of a run too.
_LONGEST_UNARY = 20  # In the format, this many ones say that the value follows in 32 plain bits.
_WORD_MASK = (1 << 32) - 1
_NO_REFERENCE, _PLANE_BEFORE, _SLICE_BEFORE = range(3)
# A writer tries each predictor on one row in this many. Fewer rows are quicker, but choose less well.
_ROWS_PER_TRIAL = 16

_CURSOR = record(position=np.int64, is_reading=np.bool_)


class BitStream(NamedTuple):
    cursor: Annotated[Record, _CURSOR]
    words: Array1[np.uint32]  # Two spare words follow the data.


def new_bit_writer() -> BitStream:
    return BitStream(np.zeros(1, _CURSOR)[0], np.zeros(2, np.uint32))


def with_room(stream: BitStream, samples: int) -> BitStream:
    """Return the same stream, with room to write `samples` more samples."""
    used = int(stream.cursor.position) // 32 + 1
    if stream.cursor.is_reading or (needed := used + samples * _MOST_RICE_BITS // 32 + 4) <= len(stream.words):
        return stream
    words = np.zeros(needed + used, np.uint32)
    words[:used] = stream.words[:used]
    return stream._replace(words=words)


def new_bit_reader(data: bytes) -> BitStream:
    words = np.frombuffer(data + bytes(8 + -len(data) % 4), "<u4").astype(np.uint32)
    return BitStream(np.array([(0, True)], _CURSOR)[0], words)


def bytes_taken(stream: BitStream) -> int:
    return -(-int(stream.cursor.position) // 8)


def written(stream: BitStream) -> bytes:
    return stream.words[: bytes_taken(stream) // 4 + 1].astype("<u4").tobytes()[: bytes_taken(stream)]


@kernel
def code_rice(
    stream: BitStream, planes: Array3[np.int32], before: Array3[np.int32], rows: Array2[np.int64], first: int, last: int
) -> None:
    """Code the planes of a slice from `first` up to `last`.

    `before` is the slice before, or is empty. `rows` is scratch space for four rows with a margin of one.
    """
    for plane in range(first, last):
        choice = 0 if stream.cursor.is_reading else _best_choice(planes, before, plane)
        choice, position = _code_bits(stream, stream.cursor.position, choice, 3)
        reference, share = _reference(planes, before, plane, choice >> 1)
        for row in rows:
            for x in range(len(row)):
                row[x] = 0
        for y in range(planes.shape[1]):
            position = _code_row(stream, position, planes[plane, y], reference[y], share, rows, y, choice & 1)
        stream.cursor.position = position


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
def _code_row(
    stream: BitStream,
    position: int,
    line: Array1[np.int32],
    reference: Array1[np.int32],
    share: int,
    rows: Array2[np.int64],
    y: int,
    is_mean: int,
) -> int:
    values, above, sizes, sizes_above = rows[y & 1], rows[1 - (y & 1)], rows[2 + (y & 1)], rows[3 - (y & 1)]
    is_reading, width = stream.cursor.is_reading, len(line)
    left = above[0] = above[1]
    size = sizes_above[0] = sizes_above[1]
    sizes_above[width + 1] = sizes_above[width]
    if not is_reading:
        for x in range(width):
            values[x + 1] = whole(line[x]) - share * whole(reference[x])
    zeros, is_after_run = 0, False
    for x in range(width):
        prediction = _fixed_prediction(left, above[x + 1], above[x], is_mean) if y else left
        mean = 3 * size + 2 * sizes_above[x + 1] + sizes_above[x] + 2 * sizes_above[x + 2] if y else 8 * size
        if mean == 0 and not is_after_run:
            zeros, position = _code_zeros(stream, position, values, above, x, y, left, is_mean)
            is_after_run = True
        if zeros:
            folded, zeros = 0, zeros - 1
        else:
            error, bits, is_after_run = _wrapped(values[x + 1] - prediction), bit_length(mean >> 5), False
            folded, position = _code_folded(stream, position, (error << 1) ^ (error >> 63), min(bits, 31))
        if is_reading:
            taken = share * whole(reference[x])
            line[x] = sample = _wrapped(prediction + ((folded >> 1) ^ -(folded & 1)) + taken)
            values[x + 1] = sample - taken
        # The size is capped so that one jump, such as to a hole, does not lengthen the codes all around it.
        left, size = values[x + 1], min(2 * folded + size >> 1, 4 * mean + 64)
        sizes[x + 1] = size
    return position


@inlined
def _code_zeros(
    stream: BitStream,
    position: int,
    values: Array1[np.int64],
    above: Array1[np.int64],
    x: int,
    y: int,
    left: int,
    is_mean: int,
) -> tuple[int, int]:
    """Code how many errors of 0 start here, in an exponential Golomb code. Return that and the new bit position."""
    stop = x
    while not stream.cursor.is_reading and stop < len(values) - 2:
        if values[stop + 1] != (_fixed_prediction(left, above[stop + 1], above[stop], is_mean) if y else left):
            break
        left, stop = values[stop + 1], stop + 1
    length, position = _code_ones(stream, position, bit_length(stop - x + 1) - 1)
    rest, position = _code_bits(stream, position, stop - x + 1 - (1 << length), length)
    return (1 << length) + rest - 1, position


@inlined
def _code_folded(stream: BitStream, position: int, folded: int, bits: int) -> tuple[int, int]:
    """Code an error whose sign is folded into its lowest bit, with the Rice parameter `bits`."""
    high, position = _code_ones(stream, position, min(folded >> bits, _LONGEST_UNARY))
    if high == _LONGEST_UNARY:
        return _code_bits(stream, position, folded, 32)
    low, position = _code_bits(stream, position, folded & ((1 << bits) - 1), bits)
    return (high << bits) + low, position


@inlined
def _code_ones(stream: BitStream, position: int, count: int) -> tuple[int, int]:
    """Code `count` ones and a zero. Return the count and the new bit position."""
    if stream.cursor.is_reading:
        count = min(lowest_clear(_peek(stream, position)), _LONGEST_UNARY)
        return count, position + count + 1
    return count, _code_bits(stream, position, (1 << count) - 1, count + 1)[1]


@inlined
def _code_bits(stream: BitStream, position: int, value: int, count: int) -> tuple[int, int]:
    if stream.cursor.is_reading:
        return _peek(stream, position) & ((1 << count) - 1), position + count
    spread = value << (position & 31)
    stream.words[position >> 5] |= spread & _WORD_MASK
    stream.words[(position >> 5) + 1] = spread >> 32
    return value, position + count


@inlined
def _peek(stream: BitStream, position: int) -> int:
    """Return the next 32 bits. Past the end of the stream they are zeros."""
    word, shift = min(position >> 5, len(stream.words) - 2), position & 31
    return (whole(stream.words[word]) >> shift | whole(stream.words[word + 1]) << 1 << (31 - shift)) & _WORD_MASK


@inlined
def _best_choice(planes: Array3[np.int32], before: Array3[np.int32], plane: int) -> int:
    """Return the choice of reference plane and predictor that gives the smallest errors on a sample of rows."""
    best, least = 0, 1 << 62
    for choice in range(6):
        reference, share = _reference(planes, before, plane, choice >> 1)
        bits = 0 if share or choice >> 1 == _NO_REFERENCE else least
        for y in range(1, planes.shape[1] if bits == 0 else 0, _ROWS_PER_TRIAL):
            line, over, taken, taken_over = planes[plane, y], planes[plane, y - 1], reference[y], reference[y - 1]
            for x in range(1, len(line)):
                left, corner = whole(line[x - 1]) - share * taken[x - 1], whole(over[x - 1]) - share * taken_over[x - 1]
                prediction = _fixed_prediction(left, whole(over[x]) - share * taken_over[x], corner, choice & 1)
                bits += bit_length(abs(whole(line[x]) - share * taken[x] - prediction))
        best, least = (choice, bits) if bits < least else (best, least)
    return best
