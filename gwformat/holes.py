"""Finding a picture's holes: those that the caller names, or those that it seems to have."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.jumps import HardJumps

_LEAST_SHARE = 0.1  # of the energy in all jumps, for a value to be worth trying a mask for
_CANDIDATES = 4


class Holes(NamedTuple):
    value: NDArray[np.uint8]  # for each channel
    where: NDArray[np.bool_]
    is_declared: bool  # then the mask is exact, and no other pixel may have the value


def declared_holes(pixels: NDArray[np.uint8], nodata: int) -> Holes:
    return Holes(np.full(pixels.shape[2], nodata, pixels.dtype), (pixels == nodata).all(axis=2), True)


def likely_holes(pixels: NDArray[np.uint8], jumps: HardJumps) -> Holes | None:
    """The pixels of a value that many hard jumps start from, and whose outline has little else."""
    if jumps.share < _LEAST_SHARE:
        return None
    keys = jumps.ends.view(f"V{jumps.ends[0].nbytes}").ravel()
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    shares = np.bincount(groups, jumps.shares_of_ends)
    best, best_merit = None, 0.0
    for group in np.argsort(-shares, kind="stable")[: min(_CANDIDATES, np.count_nonzero(shares >= _LEAST_SHARE))]:
        value = jumps.ends[firsts[group]]
        where = (pixels == value).all(axis=2)
        outline = np.count_nonzero(np.diff(where, axis=0)) + np.count_nonzero(np.diff(where, axis=1))
        if (merit := shares[group] / outline) > best_merit:
            best, best_merit = Holes(value, where, False), merit
    return best
