"""The grid of lines and arcs that may cut a region. All in integers.

Angles and offsets are counted from the picture's corner, on grids that nest, so most cuts keep
their meaning when the encoder moves a cut above them.
"""

import math
from typing import NamedTuple

import numpy as np

from gwformat.coding.geometry.curves import Curve
from gwformat.coding.geometry.spans import CURVE_BITS, Moments, extent
from gwformat.runtime.kernels import Record, Records, inlined, subkernel
from gwformat.runtime.simd import bit_length

ANGLES = 8192  # in half a turn
NORMAL_BITS = 16
UNROUNDED_SINES = np.sin(np.arange(ANGLES // 2 + 1) * (np.pi / ANGLES)) * (1 << NORMAL_BITS)
_SINES = np.rint(UNROUNDED_SINES).astype(np.int32)

PRECISIONS = 8  # precision p moves a cut in steps of 2**p / 8 pixels
WIDTHS = np.array([1 / 256, 1.3, 2.2, 3.6, 6.0, 11.0, 20.0, 40.0])  # of the blend across a cut, in pixels
BEND_STEPS = 3  # an arc's sagitta may be this much coarser than its offset, for the same error
_VARIANCE_UNIT = 64


class CodedCut(NamedTuple):
    width: int  # an index into WIDTHS
    precision: int
    angle: int  # of the normal, out of ANGLES
    bend: int  # 0 for a line
    offset: int  # in steps along the normal, from the picture's corner


class CutGrid(NamedTuple):
    """What the grid takes from a region."""

    area: int
    x: int  # the anchor: every arc has its centre on the normal through this pixel
    y: int
    xx: int  # variances, in units of 1 / _VARIANCE_UNIT square pixels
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
def frame_of(moments: Moments) -> CutGrid:
    area, u, v = moments.area, moments.u, moments.v
    # A coarse anchor stays put when the region's border shifts a little.
    pitch = 1 << max(bit_length(area) // 2 - 2, 0)
    pixel = _VARIANCE_UNIT // 12  # the variance of one square pixel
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
    """The cosine and sine of an angle from 0 to ANGLES, in units of 2**-NORMAL_BITS."""
    past = angle - ANGLES // 2
    cosine = int(_SINES[abs(past)])
    return -cosine if past > 0 else cosine, int(_SINES[ANGLES // 2 - abs(past)])


@inlined
def unit_normal(angle: int) -> tuple[float, float]:
    cosine, sine = normal_of(angle)
    return cosine / (1 << NORMAL_BITS), sine / (1 << NORMAL_BITS)


@subkernel
def chord(frame: CutGrid, angle: int) -> int:
    """About how long the cuts at an angle are, in eighths of a pixel: the area over the breadth."""
    cosine, sine = normal_of(angle)
    cosine, sine = cosine >> 6, sine >> 6
    variance = (frame.xx * cosine * cosine + 2 * frame.xy * cosine * sine + frame.yy * sine * sine) >> 16
    # A band of variance s is √(12·s) broad. A square root of an integer this small is exact when floored.
    return frame.area * 256 // int(math.sqrt(12 * max(variance, 80))) + 1


@inlined
def is_fine_enough(gap: int, longest_chord: int, precision: int) -> bool:
    """Whether a gap between two angles needs no angle in its middle."""
    return gap == 1 or (gap <= ANGLES // 4 and gap * longest_chord <= (ANGLES * 5 // 4) << precision)


@subkernel
def angle_gap(frame: CutGrid, precision: int, angle: int) -> tuple[int, int]:
    """The grid's last angle up to `angle`, and the gap to its next.

    Half a turn is halved until each gap suits the length of the cuts in it, so a long, thin
    region has many angles along it and few across.
    """
    low, gap = 0, ANGLES
    low_chord = high_chord = chord(frame, 0)
    while not is_fine_enough(gap, max(low_chord, high_chord), precision):
        gap >>= 1
        if angle >= low + gap:
            low += gap
            low_chord = chord(frame, low)
        else:
            high_chord = chord(frame, low + gap)
    return low, gap


@inlined
def _offset_shift(precision: int) -> int:
    """Offsets are steps of 2**this, in the units of normal · (2x + 1, 2y + 1)."""
    return NORMAL_BITS - 2 + precision


@inlined
def offset_range(spans: Records, precision: int, angle: int) -> tuple[int, int]:
    """The first offset whose line parts the region's pixels, and how many do."""
    cosine, sine = normal_of(angle)
    low, high = extent(spans, 2 * cosine, 2 * sine)
    before = (low + cosine + sine) >> _offset_shift(precision)
    return before + 1, ((high + cosine + sine) >> _offset_shift(precision)) - before


@inlined
def half_chord(frame: CutGrid, angle: int) -> int:
    """The length over which a bend is measured, in eighths of a pixel; rounded to be steady."""
    length = max(chord(frame, angle) * 3 // 4, 16)
    dropped = bit_length(length) - 2
    return length >> dropped << dropped


@inlined
def curvature_of(bend: int, precision: int, half: int) -> int:
    """A bend's k, in units of 2**-CURVE_BITS.

    The sagitta grows in even steps until the radius is `half`. From there the radius shrinks in
    even steps, down to one pixel.
    """
    sagitta = BEND_STEPS * min(abs(bend), 1 << 24) << precision
    if 2 * sagitta <= half:
        k = (sagitta << (CURVE_BITS + 3)) // (half * half)
    else:
        k = (1 << (CURVE_BITS + 2)) // max(half - (sagitta - half // 2) // BEND_STEPS, 8)
    return -k if bend < 0 else k


@subkernel
def curve_for(cut: CodedCut, frame: CutGrid) -> Curve:
    """With d across a cut's line and t along it from the anchor, its curve is F = d - k·(d² + t²)."""
    cosine, sine = normal_of(cut.angle)
    anchor = cosine * (2 * frame.x + 1) + sine * (2 * frame.y + 1)
    apex = (cut.offset << _offset_shift(cut.precision)) - anchor  # 17 binary places
    k = curvature_of(cut.bend, cut.precision, half_chord(frame, cut.angle)) if cut.bend else 0
    k_apex = k * (apex >> 9) >> 16  # 22 binary places
    stretch = (1 << 22) + 2 * k_apex
    unit = 1 / (1 << CURVE_BITS)
    c = -(apex << 13) - k_apex * (apex >> 9)
    a, b = stretch * cosine >> 8, stretch * sine >> 8
    return Curve(a * unit, b * unit, c * unit, k * unit, float(frame.x), float(frame.y))
