"""A residual layer: the wavelet coefficients of what a method left out. An empty one adds nothing.

The coefficients of the first channel that was drawn guide the contexts, since the residual is large at its edges.
"""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gwformat.entropy.range_coder import reading
from gwformat.limits import UNMETERED, Meter
from gwformat.wavelet.colour import turn_planes
from gwformat.wavelet.lifting import analyse, synthesise
from gwformat.wavelet.pyramid import Pyramid, code_pyramid
from gwformat.wavelet.sheets import new_sheets
from gwformat.wavelet.syntax import load_tables

TABLES = Path(__file__).with_name("tables.npz")
_WORK_A_SAMPLE = 10


def add_residual(payload: bytes, drawn: NDArray[np.float32], meter: Meter = UNMETERED) -> NDArray[np.float32]:
    """`drawn` is (channel, height, width), and is left as it is."""
    if not payload:
        return drawn
    meter.spend(_WORK_A_SAMPLE * drawn.size)
    tables = load_tables(TABLES)
    with reading(tables.priors, payload, meter) as coder:
        pyramid = code_pyramid(coder, tables.weights, Pyramid(new_sheets(drawn.shape, guide_of(drawn))))
    return with_residual(drawn, pyramid)


def guide_of(drawn: NDArray[np.float32]) -> NDArray[np.float32]:
    return analyse(drawn[:1])[0]


def with_residual(drawn: NDArray[np.float32], pyramid: Pyramid) -> NDArray[np.float32]:
    """Uses up the pyramid's values."""
    planes = turn_planes(synthesise(pyramid.sheets.values), pyramid.turn)
    planes += drawn
    return planes
