"""The 9/7 wavelet transform is done by lifting, on planes of any size, which are mirrored at their borders.

A level splits the rows into even and odd ones, then each row likewise. It is scaled to be nearly
orthonormal, so one quantiser step serves every band. See `bands` for where the results lie.
"""

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.wavelet.bands import level_shapes
from gwformat.runtime.kernels import inlined, kernel, subkernel
from gwformat.runtime.signatures import Array2

Floats = NDArray[np.float32]

# The four lifting steps change the odd samples, the even, the odd and the even. Each adds this multiple of a sample's
# two neighbours. The format fixes these numbers and the gains.
LIFTS = np.array([-1.586134342, -0.052980118, 0.882911076, 0.443506852], np.float32)
LOW_GAIN, HIGH_GAIN = np.float32(1.149604399), np.float32(0.869864452)  # Each gain is the other's reciprocal.
_ONE = np.float32(1)


def analyse(planes: NDArray[np.floating]) -> Floats:
    """Return the coefficients of (channel, row, column) planes, in a new array of that shape."""
    coefficients = np.array(planes, np.float32, order="C")
    spare = np.empty(coefficients[0].size, np.float32)
    for plane in coefficients:
        for height, width in level_shapes(*plane.shape):
            split_level(plane, spare[: height * width].reshape(height, width))
    return coefficients


def synthesise(coefficients: Floats) -> Floats:
    """Turn C-ordered coefficients back into planes, in place."""
    spare = np.empty(coefficients[0].size, np.float32)
    for plane in coefficients:
        for height, width in reversed(level_shapes(*plane.shape)):
            merge_level(plane, spare[: height * width].reshape(height, width))
    return coefficients


@kernel
def split_level(plane: Array2[np.float32], spare: Array2[np.float32]) -> None:
    """Split the top left of a plane into four bands, in place.

    The shape of `spare` says how much of the plane is split, and its contents are overwritten.
    """
    height, width = spare.shape
    for y in range(height):
        _copy(spare[y], plane[y])
    for front in range(1, height + 4, 2):
        for step in range(4):
            _lift_row(spare, front - step, LIFTS[step])
    for y in range(height):
        gain = _ONE if height == 1 else HIGH_GAIN if y % 2 else LOW_GAIN
        _split_row(spare[y], plane[y // 2 + y % 2 * ((height + 1) // 2)][:width], gain)


@kernel
def merge_level(plane: Array2[np.float32], spare: Array2[np.float32]) -> None:
    """Undo `split_level`."""
    height, width = spare.shape
    # Each step runs a row behind the one before it, so the rows are still in the cache.
    for front in range(0, height + 4, 2):
        for y in range(front, min(front + 2, height)):
            gain = _ONE if height == 1 else LOW_GAIN if y % 2 else HIGH_GAIN
            _merge_row(plane[y // 2 + y % 2 * ((height + 1) // 2)][:width], spare[y], gain)
        for step in range(4):
            _lift_row(spare, front - step, -LIFTS[3 - step])
    for y in range(height):
        _copy(plane[y][:width], spare[y])


@inlined
def _copy(target: Floats, source: Floats) -> None:
    for x in range(len(target)):
        target[x] = source[x]


@subkernel
def _add_pairs(target: Floats, one: Floats, other: Floats, lift: np.float32) -> None:
    for x in range(len(target)):
        target[x] += lift * (one[x] + other[x])


@inlined
def _lift_row(rows: Floats, y: int, lift: np.float32) -> None:
    if 0 <= y < len(rows) and len(rows) > 1:
        _add_pairs(rows[y], rows[abs(y - 1)], rows[y + 1 if y + 1 < len(rows) else y - 1], lift)


@subkernel
def _lift_halves(lows: Floats, highs: Floats, step: int, lift: np.float32) -> None:
    """Apply one lifting step to a row that has been parted into its even samples, `lows`, and its odd, `highs`."""
    last = len(lows) - 1
    if step % 2:
        lows[0] += lift * (highs[0] + highs[0])
        _add_pairs(lows[1 : len(highs)], highs, highs[1:], lift)
        if len(highs) == last:
            lows[last] += lift * (highs[last - 1] + highs[last - 1])
    else:
        _add_pairs(highs[:last], lows, lows[1:], lift)
        if len(highs) > last:
            highs[last] += lift * (lows[last] + lows[last])


@inlined
def _split_row(row: Floats, halves: Floats, gain: np.float32) -> None:
    lows, highs = halves[: (len(row) + 1) // 2], halves[(len(row) + 1) // 2 :]
    lows[len(lows) - 1] = row[2 * len(lows) - 2]
    for x in range(len(highs)):
        lows[x], highs[x] = row[2 * x], row[2 * x + 1]
    for step in range(4 if len(highs) else 0):
        _lift_halves(lows, highs, step, LIFTS[step])
    _multiply(lows, gain * LOW_GAIN if len(highs) else gain)
    _multiply(highs, gain * HIGH_GAIN)


@inlined
def _merge_row(halves: Floats, row: Floats, gain: np.float32) -> None:
    lows, highs = halves[: (len(row) + 1) // 2], halves[(len(row) + 1) // 2 :]
    _multiply(lows, gain * HIGH_GAIN if len(highs) else gain)
    _multiply(highs, gain * LOW_GAIN)
    for step in range(3 if len(highs) else -1, -1, -1):
        _lift_halves(lows, highs, step, -LIFTS[step])
    row[2 * len(lows) - 2] = lows[len(lows) - 1]
    for x in range(len(highs)):
        row[2 * x], row[2 * x + 1] = lows[x], highs[x]


@inlined
def _multiply(values: Floats, gain: np.float32) -> None:
    for x in range(len(values)):
        values[x] *= gain
