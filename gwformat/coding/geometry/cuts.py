"""The lines and arcs that may cut a region lie on a grid, which is worked out in integers.

Angles and offsets are counted from the picture's corner, on grids that nest, so most cuts keep
their meaning when the encoder moves a cut above them. The format fixes every constant here.
"""

import math
from typing import NamedTuple

import numpy as np

from gwformat.coding.geometry.curves import Curve
from gwformat.coding.geometry.spans import CURVE_BITS, Moments, extent
from gwformat.runtime.kernels import Record, Records, inlined, subkernel
from gwformat.runtime.simd import bit_length

ANGLES = 8192  # Half a turn has this many angles.
NORMAL_BITS = 16  # Sines and cosines have this many bits after the binary point.
UNROUNDED_SINES = np.sin(np.arange(ANGLES // 2 + 1) * (np.pi / ANGLES)) * (1 << NORMAL_BITS)
_SINES = np.rint(UNROUNDED_SINES).astype(np.int32)

PRECISIONS = 8  # Precision p moves a cut in steps of 2**p / 8 pixels.
WIDTHS = np.array([1 / 256, 1.3, 2.2, 3.6, 6.0, 11.0, 20.0, 40.0])  # A cut's blend has one of these widths, in pixels.
BEND_STEPS = 3  # An arc's sagitta moves in steps this many times as large as its offset's, for the same error.
_VARIANCE_UNIT = 64


class CodedCut(NamedTuple):
    """A coded cut is a point of the grid, as a file stores it."""

    width: int  # The width is an index into WIDTHS.
    precision: int
    angle: int  # The cut's normal has this angle, out of ANGLES.
    bend: int  # A line has a bend of 0.
    offset: int  # The cut lies this many steps along the normal from the picture's corner.


class CutGrid(NamedTuple):
    """A region's grid of cuts depends on these measures of the region."""

    area: int
    x: int  # The pixel (x, y) is the anchor. Every arc has its centre on the normal through the anchor.
    y: int
    xx: int  # The covariances are in units of 1 / _VARIANCE_UNIT square pixels.
    xy: int
    yy: int


@inlined
def cut_of(node: Record) -> CodedCut:
    return CodedCut(node.width, node.precision, node.angle, node.bend, node.offset)


@inlined
def set_cut(node: Record, cut: CodedCut) -> None:
    node.width, node.precision, node.angle, node.bend, node.offset = cut


@inlined
def _covariance(product: int, one: int, other: int, area: int) -> int:
    centred = product - one * other // area
    return centred // area * _VARIANCE_UNIT + centred % area * _VARIANCE_UNIT // area


@subkernel
def grid_of(moments: Moments) -> CutGrid:
    """Return the grid of cuts for a region that has these moments."""
    area, u, v = moments.area, moments.u, moments.v
    # A coarse anchor stays put when the region's border shifts a little.
    pitch = 1 << max(bit_length(area) // 2 - 2, 0)
    pixel = _VARIANCE_UNIT // 12  # One square pixel has this variance.
    return CutGrid(
        area,
        (moments.x + pitch // 2) // pitch * pitch,
        (moments.y + pitch // 2) // pitch * pitch,
        _covariance(moments.uu, u, u, area) + pixel,
        _covariance(moments.uv, u, v, area),
        _covariance(moments.vv, v, v, area) + pixel,
    )


@inlined
def normal_of(angle: int) -> tuple[int, int]:
    """Return the cosine and sine of an angle from 0 to ANGLES, in units of 2**-NORMAL_BITS."""
    past = angle - ANGLES // 2
    cosine = int(_SINES[abs(past)])
    return -cosine if past > 0 else cosine, int(_SINES[ANGLES // 2 - abs(past)])


@inlined
def unit_normal(angle: int) -> tuple[float, float]:
    cosine, sine = normal_of(angle)
    return cosine / (1 << NORMAL_BITS), sine / (1 << NORMAL_BITS)


@subkernel
def chord(grid: CutGrid, angle: int) -> int:
    """Return about how long the cuts at an angle are, in eighths of a pixel: the region's area over its breadth."""
    cosine, sine = normal_of(angle)
    cosine, sine = cosine >> 6, sine >> 6
    variance = (grid.xx * cosine * cosine + 2 * grid.xy * cosine * sine + grid.yy * sine * sine) >> 16
    # A band of variance s is √(12·s) broad. The floored square root of an integer this small is exact.
    return grid.area * 256 // int(math.sqrt(12 * max(variance, 80))) + 1


@inlined
def is_fine_enough(gap: int, longest_chord: int, precision: int) -> bool:
    """Return whether a gap between two angles is so narrow that the grid has no angle in its middle."""
    return gap == 1 or (gap <= ANGLES // 4 and gap * longest_chord <= (ANGLES * 5 // 4) << precision)


@subkernel
def angle_gap(grid: CutGrid, precision: int, angle: int) -> tuple[int, int]:
    """Return the grid's last angle up to `angle`, and the gap from there to its next angle.

    Half a turn is halved until each gap suits the length of the cuts in it, so a long, thin region has many angles
    along it and few across.
    """
    low, gap = 0, ANGLES
    low_chord = high_chord = chord(grid, 0)
    while not is_fine_enough(gap, max(low_chord, high_chord), precision):
        gap >>= 1
        if angle >= low + gap:
            low += gap
            low_chord = chord(grid, low)
        else:
            high_chord = chord(grid, low + gap)
    return low, gap


@inlined
def _offset_shift(precision: int) -> int:
    """Return the n for which one step of offset is 2**n, in the units of normal · (2x + 1, 2y + 1)."""
    return NORMAL_BITS - 2 + precision


@inlined
def offset_range(spans: Records, precision: int, angle: int) -> tuple[int, int]:
    """Return the first offset whose line parts the region's pixels, and how many offsets do."""
    cosine, sine = normal_of(angle)
    low, high = extent(spans, 2 * cosine, 2 * sine)
    before = (low + cosine + sine) >> _offset_shift(precision)
    return before + 1, ((high + cosine + sine) >> _offset_shift(precision)) - before


@inlined
def half_chord(grid: CutGrid, angle: int) -> int:
    """Return the length over which a bend is measured, in eighths of a pixel.

    Only its two highest binary digits are kept, so that it seldom changes when the region changes a little.
    """
    length = max(chord(grid, angle) * 3 // 4, 16)
    dropped = bit_length(length) - 2
    return length >> dropped << dropped


@inlined
def curvature_of(bend: int, precision: int, half: int) -> int:
    """Return the `Curve.k` of a bend, in units of 2**-CURVE_BITS.

    The sagitta grows in even steps until the radius is `half`. From there the radius shrinks in even steps, down to one
    pixel.
    """
    sagitta = BEND_STEPS * min(abs(bend), 1 << 24) << precision
    if 2 * sagitta <= half:
        k = (sagitta << (CURVE_BITS + 3)) // (half * half)
    else:
        k = (1 << (CURVE_BITS + 2)) // max(half - (sagitta - half // 2) // BEND_STEPS, 8)
    return -k if bend < 0 else k


@subkernel
def curve_for(cut: CodedCut, grid: CutGrid) -> Curve:
    """Return the curve of a coded cut.

    With d measured across the cut's line, and t along it from the anchor, the curve is F = d - k·(d² + t²).
    """
    cosine, sine = normal_of(cut.angle)
    anchor = cosine * (2 * grid.x + 1) + sine * (2 * grid.y + 1)
    apex = (cut.offset << _offset_shift(cut.precision)) - anchor  # The apex has 17 binary places.
    k = curvature_of(cut.bend, cut.precision, half_chord(grid, cut.angle)) if cut.bend else 0
    k_apex = k * (apex >> 9) >> 16  # This product has 22 binary places.
    stretch = (1 << 22) + 2 * k_apex
    unit = 1 / (1 << CURVE_BITS)
    c = -(apex << 13) - k_apex * (apex >> 9)
    a, b = stretch * cosine >> 8, stretch * sine >> 8
    return Curve(a * unit, b * unit, c * unit, k * unit, float(grid.x), float(grid.y))
