"""Finding a picture's holes: those that the caller names, or those that it seems to have."""

import numpy as np
from numpy.typing import NDArray

from gwformat.decoder.outliers import Holes
from gwformat.encoder.analysis import HardJumps
from gwformat.image.layout import Samples

_LEAST_SHARE = 0.1  # of the energy in all jumps, for a value to be worth trying a mask for
_CANDIDATES = 4


def declared_holes(pixels: Samples, nodata: Samples | None, *, by_bits: bool) -> Holes | None:
    return None if nodata is None else Holes(nodata, _pixels_of(pixels, nodata, by_bits), True)


def _pixels_of(pixels: Samples, value: Samples, by_bits: bool) -> NDArray[np.bool_]:
    """`by_bits` tells 0.0 from -0.0, and one NaN from another."""
    if pixels.dtype.kind != "f":
        return (pixels == value).all(axis=2)
    if by_bits:
        return (pixels.view(f"u{pixels.itemsize}") == value.view(f"u{pixels.itemsize}")).all(axis=2)
    return ((pixels == value) | (np.isnan(pixels) & np.isnan(value))).all(axis=2)


def likely_holes(pixels: Samples, jumps: HardJumps) -> Holes | None:
    """The pixels of a value that many hard jumps start from, and whose outline has little else."""
    if jumps.share < _LEAST_SHARE:
        return None
    keys = jumps.ends.view(f"V{jumps.ends[0].nbytes}").ravel()
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    shares = np.bincount(groups, jumps.shares_of_ends)
    best, best_merit = None, 0.0
    for group in np.argsort(-shares, kind="stable")[: min(_CANDIDATES, np.count_nonzero(shares >= _LEAST_SHARE))]:
        value = jumps.ends[firsts[group]]
        where = _pixels_of(pixels, value, True)
        outline = np.count_nonzero(np.diff(where, axis=0)) + np.count_nonzero(np.diff(where, axis=1))
        if (merit := shares[group] / max(outline, 1)) > best_merit:
            best, best_merit = Holes(value, where), merit
    return best
