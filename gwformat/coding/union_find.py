"""Disjoint sets are kept as a forest, in which each member names its parent."""

import numpy as np
from numpy.typing import NDArray

from gwformat.runtime.kernels import inlined


@inlined
def root_of(parents: NDArray[np.int64], index: int) -> int:
    """Return the root of a member's set. The path to it is halved in `parents`, so that later calls are quicker."""
    while parents[index] != index:
        parents[index] = parents[parents[index]]
        index = parents[index]
    return index
