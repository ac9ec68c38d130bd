"""Contours and regions for the tests of gpp."""

import numpy as np

from gwformat.coding.geometry.spans import SPAN
from gwformat.methods.gpp.chains import STEP_X, STEP_Y, lattice_of
from gwformat.methods.gpp.domains import Regions
from gwformat.methods.gpp.search.graph import Path, contours_of

HEIGHT, WIDTH = 30, 41
ROWS, COLUMNS = np.mgrid[:HEIGHT, :WIDTH]
LATTICE = lattice_of(10, HEIGHT, WIDTH)
LOOP = [(4, 2), (6, 1), (8, 2), (9, 2), (10, 3), (11, 5), (10, 7), (8, 8), (7, 7), (5, 8), (4, 6), (3, 4), (4, 2)]
RING = (np.hypot(ROWS - 14, COLUMNS - 20) < 13) & (np.hypot(ROWS - 12, COLUMNS - 22) > 5)


def contours_through(*paths, lattice=LATTICE):
    return contours_of([Path(points, 0, 1) for points in paths], lattice)


def wandering(rng, steps):
    """A random path that may cross itself."""
    points = [(int(rng.integers(LATTICE.columns + 1)), int(rng.integers(LATTICE.rows + 1)))]
    while len(points) <= steps:
        direction = rng.integers(16)
        x, y = points[-1][0] + int(STEP_X[direction]), points[-1][1] + int(STEP_Y[direction])
        if 0 <= x <= LATTICE.columns and 0 <= y <= LATTICE.rows:
            points.append((x, y))
    return points


def spans_of(inside):
    rows, columns = np.nonzero(np.diff(inside, axis=1, prepend=False, append=False))
    return np.array(list(zip(rows[::2], columns[::2], columns[1::2], strict=True)), SPAN)


def mask_of(spans):
    inside = np.zeros((HEIGHT, WIDTH), bool)
    for y, start, stop in spans.tolist():
        inside[y, start:stop] = True
    return inside


def regions_of(*masks):
    spans = [spans_of(mask) for mask in masks]
    return Regions(np.concatenate(spans, dtype=SPAN), np.cumsum([0, *map(len, spans)]))
