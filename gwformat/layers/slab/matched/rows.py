"""Find which lanes of a window have an id by comparing whole rows of pixels, which is quicker than gathering lanes."""

import numpy as np

from gwformat.layers.slab.margins import SLAB_MARGIN
from gwformat.layers.slab.matched.window import IdWindow
from gwformat.runtime.kernels import inlined, whole
from gwformat.runtime.signatures import Array1, Array2
from gwformat.runtime.simd import BLOCK, lanes_equal, load_row


def by_rows(lanes: Array2[np.int64]) -> tuple[Array1[np.int64], Array2[np.uint32], Array1[np.int64]]:
    """Group lanes by the rows that they lie in. Each row of `lanes` is (slices back, rows up, columns right).

    Return the lane in the middle of each row, a table for each row from its equal columns to its equal lanes, and the
    lanes that are compared singly. Those lie past a row's end, or were stored too recently for a vector to load fast.
    """
    columns = lanes[:, 2] + SLAB_MARGIN
    is_single = (columns >= BLOCK) | ~lanes[:, :2].any(axis=1)
    middles = np.flatnonzero(lanes[:, 2] == 0)
    is_in_row = (lanes[middles, None, :2] == lanes[:, :2]).all(axis=2) & ~is_single
    bits = ((np.arange(1 << BLOCK)[:, None] >> columns) & 1) << np.arange(len(lanes))
    return middles, (is_in_row @ bits.T).astype(np.uint32), np.flatnonzero(is_single)


@inlined
def compare_rows(
    window: IdWindow,
    place: int,
    value: int,
    middles: Array1[np.int64],
    tables: Array2[np.uint32],
    singles: Array1[np.int64],
) -> int:
    """Return a number with a bit for each lane around a place that has the value. `by_rows` gives the last three."""
    lanes = 0
    for row in range(len(middles)):
        columns = lanes_equal(load_row(window.ids, place + window.offsets[middles[row]] - SLAB_MARGIN), value)
        lanes |= whole(tables[row, columns])
    for single in range(len(singles)):
        lanes |= int(window.ids[place + window.offsets[singles[single]]] == value) << whole(singles[single])
    return lanes
