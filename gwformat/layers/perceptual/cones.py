"""Convert between opponent planes and a luma with two chromas, modelled on the eye's cones.

The three kinds of cone mix light, not levels, so a level is squared first. In a strong colour, the luma then holds the
changes of brightness that a plain matrix would leave in the coarsely coded chromas.
"""

import math

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.wavelet.colour import mix_planes
from gwformat.coding.wavelet.lifting import Floats
from gwformat.runtime.kernels import kernel
from gwformat.runtime.signatures import Array1

Matrix = NDArray[np.floating]

_PIXELS_PER_STRIP = 1 << 15  # A larger strip takes fewer calls, but no longer fits the processor's cache.
# The format puts zero light at this level. It is a little under black, which is -128 in the planes, so that the square
# still has a slope at black.
_DARKEST = np.float32(-148)
# The format fixes these matrices, which are exact in binary. They lead from luma and chroma to the cones, from the
# cones' light to RGB, and from RGB to the opponent planes.
_TO_CONES = np.array([[4096, 144, 0], [4096, -144, 0], [4096, 0, 1940]]) / 4096
_TO_RGB = np.array([[45186, -40416, -674], [-13328, 18098, -674], [-14986, 11113, 7969]]) / 4096
_TO_PLANES = np.array([[37837, 37837, 37837], [46341, 0, -46341], [26755, -53510, 26755]]) / 65536


def to_luma_and_chroma(planes: Floats) -> Floats:
    """Convert three opponent planes to luma and chroma in place, and return them. A lone plane is not changed."""
    return _converted(planes, *map(np.linalg.inv, (_TO_PLANES, _TO_RGB, _TO_CONES)))


def from_luma_and_chroma(planes: Floats) -> Floats:
    return _converted(planes, _TO_CONES, _TO_RGB, _TO_PLANES)


def _converted(planes: Floats, before: Matrix, of_light: Matrix, after: Matrix) -> Floats:
    """Apply the three matrices in place, the middle one to light. Working by strips keeps the data in the cache."""
    for top in range(0, planes.shape[1] if len(planes) == 3 else 0, rows := _PIXELS_PER_STRIP // planes.shape[2] + 1):
        strip = mix_planes(planes[:, top : top + rows], before)
        for plane in strip:
            _to_light(plane.reshape(-1))
        for plane in mix_planes(strip, of_light):
            _to_levels(plane.reshape(-1))
        mix_planes(strip, after)
    return planes


@kernel
def _to_light(values: Array1[np.float32]) -> None:
    for at in range(len(values)):
        level = max(values[at] - _DARKEST, np.float32(0))
        values[at] = level * level


@kernel
def _to_levels(values: Array1[np.float32]) -> None:
    for at in range(len(values)):
        values[at] = np.float32(math.sqrt(max(values[at], np.float32(0)))) + _DARKEST
