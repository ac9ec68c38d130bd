"""These rules say what a lossy save does with the colour of fully transparent pixels.

That colour cannot be seen, and may be something that the user meant to erase, so a lossy save drops it. But alpha is
often only guessed from the number of channels, and a guess must not cost data.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.encoder.arrays import in_memory
from gwformat.image.layout import PLAIN, Layout, Samples, usual_mode
from gwformat.targets import Target, allows_loss, is_met_by_rounding

_SAMPLES_PER_READ = 1 << 24


def guessed_mode(array: Any, dtype: np.dtype[Any], channels: int, is_labels: bool, target: Target | None) -> str:
    """Return the mode of an array whose caller has named none."""
    mode = usual_mode(dtype, channels, is_labels)
    # Lossy alpha is scaled to the whole range of its type, which would flatten a channel of small measurements.
    is_scaled = mode in ("LA", "RGBA") and dtype.itemsize > 1 and target is not None and target[0] != "max_error"
    return PLAIN if is_scaled and not _is_opaque_anywhere(array, dtype) else mode


def _is_opaque_anywhere(array: Any, dtype: np.dtype[Any]) -> bool:
    """Return whether the last channel reaches the greatest value of its type. A lazy array is read in parts."""
    step = max(_SAMPLES_PER_READ // math.prod(array.shape[1:]), 1)
    parts = (in_memory(array[start : start + step]) for start in range(0, array.shape[0], step))
    return any(part[..., -1].max() == np.iinfo(dtype).max for part in parts)


def drops_hidden_colour(
    layout: Layout, is_mode_guessed: bool, palette: NDArray[np.uint8] | None, target: Target | None
) -> bool:
    """Return whether a save to this target discards the colour of fully transparent pixels."""
    if target is None or not allows_loss(target) or is_met_by_rounding(target) or layout.is_labels:
        return False
    if not layout.has_alpha:
        return len(_clear_entries(palette)) > 1
    is_usual_picture = layout.mode == "RGBA" and layout.dtype == np.uint8
    return not is_mode_guessed or (is_usual_picture and target[0] not in ("psnr", "max_error"))


def without_hidden_colour(
    samples: Samples, layout: Layout, palette: NDArray[np.uint8] | None, nodata: Samples | None
) -> Samples:
    """Return a copy of the samples in which all fully transparent pixels, other than holes, have one value."""
    if layout.has_alpha:
        is_clear, blanks = samples[..., -1] == 0, np.zeros((2, layout.channels), samples.dtype)
        blanks[1, 0] = 1
    else:
        blanks = _clear_entries(palette)[:, None]
        is_clear = np.isin(samples[..., 0], blanks)
    # Holes keep their value and no other pixel may take it, so there is a second blank to fall back on.
    blank = blanks[int(nodata is not None and np.array_equal(blanks[0], nodata))]
    if nodata is not None:
        is_clear &= (samples != nodata).any(axis=-1)
    return np.where(is_clear[..., None], blank, samples)


def _clear_entries(palette: NDArray[np.uint8] | None) -> NDArray[np.uint8]:
    if palette is None or palette.shape[1] < 4:
        return np.zeros(0, np.uint8)
    return np.flatnonzero(palette[:, 3] == 0).astype(np.uint8)
