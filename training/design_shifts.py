"""Work out the filters with which the bandelet method moves a row by a fraction of a pixel.

    python training/design_shifts.py

The first is Lanczos's. The others do to a row's wavelet coefficients what it does to the row.
They are part of the format.
"""

import numpy as np

from gwformat.coding.wavelet.lifting import split_level
from gwformat.methods.bandelet.flow import SLOPE_PHASES
from gwformat.methods.bandelet.shifts import PATH, UNIT_WEIGHT

LENGTH, MIDDLE = 64, 32
LOBES = 4
WOVEN_TAPS, HIGH_TAPS = 12, 6


def shift_matrix(shift: float) -> np.ndarray:
    """Gives each sample the value that lies `shift` to its right."""
    distances = np.arange(LENGTH) - np.arange(LENGTH)[:, None] - shift
    weights = np.sinc(distances) * np.sinc(distances / LOBES) * (np.abs(distances) < LOBES)
    return weights / weights[MIDDLE].sum()


def split_matrix() -> np.ndarray:
    """One level of the wavelet transform, with lows at the even places and highs at the odd."""
    rows = np.eye(LENGTH, dtype=np.float32)
    for row in rows:
        split_level(row[None], np.empty((1, LENGTH), np.float32))
    return rows.T[np.arange(LENGTH).reshape(2, -1).T.ravel()].astype(float)


def taps_about(row: np.ndarray, place: int, count: int) -> np.ndarray:
    return np.rint(UNIT_WEIGHT * row[place + 1 - count // 2 :][:count])


def with_sum(taps: np.ndarray, total: int) -> None:
    """Share out what the taps lack, so that a flat row stays exactly flat."""
    taps += np.diff(np.rint(np.append(0, np.cumsum(np.abs(taps))) * (total - taps.sum()) / max(np.abs(taps).sum(), 1)))


def main() -> None:
    split, plain, woven, high = split_matrix(), [], [], []
    for phase in range(2 * SLOPE_PHASES):
        shift = shift_matrix(phase / SLOPE_PHASES)
        moved = split @ shift @ np.linalg.inv(split)
        if phase < SLOPE_PHASES:
            taps = taps_about(shift[MIDDLE], MIDDLE, 2 * LOBES)
            with_sum(taps, UNIT_WEIGHT)
            plain.append([taps, taps])
        woven.append([taps_about(moved[place], place, WOVEN_TAPS) for place in (MIDDLE, MIDDLE + 1)])
        with_sum(woven[-1][0][(WOVEN_TAPS // 2 - 1) % 2 :: 2], UNIT_WEIGHT)
        with_sum(woven[-1][1][WOVEN_TAPS // 2 % 2 :: 2], 0)
        high.append([taps_about(moved[MIDDLE + 1, 1::2], MIDDLE // 2, HIGH_TAPS)] * 2)
    np.savez(PATH, plain=np.int16(plain), woven=np.int16(woven), high=np.int16(high))


if __name__ == "__main__":
    main()
