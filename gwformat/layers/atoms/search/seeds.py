"""Seeds are where the search for atoms starts. Each is the strongest wave in one of many overlapping windows."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gwformat.layers.atoms.search.climbing import ACROSS_LOG, ALONG_LOG, AXES, DIRECTION, FREQUENCY, X_AXIS, Y_AXIS

_WINDOW_SIDES = (8, 16, 32, 64)  # The windows have these sides, in pixels. More sizes find more atoms, but take longer.


def seeds_in(plane: NDArray[np.float32], least_energy: float, random: "np.random.Generator") -> NDArray[np.float64]:
    """Return the seeds as (seed, axis of a point), strongest first. The windows shift at random in each call."""
    found = [_seeds_of(plane, side, least_energy, random) for side in _WINDOW_SIDES]
    seeds, energies = (np.concatenate(parts) for parts in zip(*found, strict=True))
    return seeds[np.argsort(-energies, kind="stable")]


def _seeds_of(
    plane: NDArray[np.float32], side: int, least_energy: float, random: "np.random.Generator"
) -> tuple[NDArray[np.float64], NDArray[np.float32]]:
    hop, places = side // 2, (np.arange(side) - (side - 1) / 2) / (0.6 * side)
    envelope = (np.maximum(1 - places**2 - places[:, None] ** 2, 0) ** 3).astype(np.float32)
    envelope /= np.linalg.norm(envelope)
    top, left = random.integers(hop, size=2)
    windows = sliding_window_view(np.pad(plane, ((top, side), (left, side))), (side, side))[::hop, ::hop]
    spectra = np.abs(np.fft.rfft2(windows * envelope)).reshape(*windows.shape[:2], -1)
    # Any other wave has half its energy at the opposite frequency, and is doubled below. A constant has not.
    spectra[..., 0] *= 0.5**0.5
    peaks, energies = spectra.argmax(axis=2), 2 * spectra.max(axis=2) ** 2
    rows, columns = np.nonzero(energies > least_energy)
    down, right = np.divmod(peaks[rows, columns], hop + 1)
    down = (down + hop) % side - hop
    seeds = np.zeros((len(rows), AXES))
    seeds[:, X_AXIS], seeds[:, Y_AXIS] = hop * columns - left + hop - 0.5, hop * rows - top + hop - 0.5
    seeds[:, DIRECTION], seeds[:, FREQUENCY] = np.arctan2(down, right), np.hypot(down, right) / side
    seeds[:, [ACROSS_LOG, ALONG_LOG]] = np.log2(0.6 * side)
    return seeds, energies[rows, columns]
