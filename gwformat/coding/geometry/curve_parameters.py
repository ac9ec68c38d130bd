"""Moving a curve freely, off the coded grid.

A pose is a Curve measured from a point on itself, with (a, b) its unit normal there. Adding
shift + tilt·t - bow·r² to its F, with t along the tangent, reaches every line and circle nearby.
"""

import math

from gwformat.coding.geometry.curves import Curve, recentred
from gwformat.runtime.jit import inlined, subkernel

_TINY = 1e-12


@subkernel
def pose_near(curve: Curve, x: float, y: float) -> Curve:
    """The pose at the curve's nearest point to (x, y). A circle that has vanished comes back tiny."""
    a, b, c, k, _, _ = recentred(curve, x, y)
    slope = math.sqrt(a * a + b * b)
    if slope < _TINY:
        a, slope = _TINY, _TINY
    scale = math.sqrt(max(slope * slope + 4 * k * c, k * k + _TINY))
    distance = 2 * c / (scale + slope)
    return Curve(a / slope, b / slope, 0.0, k / scale, x - distance * a / slope, y - distance * b / slope)


@inlined
def moved(pose: Curve, shift: float, tilt: float, bow: float) -> Curve:
    curve = Curve(pose.a - tilt * pose.b, pose.b + tilt * pose.a, shift, pose.k + bow, pose.x, pose.y)
    return pose_near(curve, pose.x, pose.y)


@inlined
def move_to(pose: Curve, curve: Curve) -> tuple[float, float, float]:
    """The shift, tilt and bow that take a pose to a curve near it."""
    local = recentred(curve, pose.x, pose.y)
    along_normal = local.a * pose.a + local.b * pose.b
    return local.c, local.b * pose.a - local.a * pose.b, local.k - pose.k * along_normal


@inlined
def raised(curve: Curve, sign: float, rise: float) -> Curve:
    """sign·F + rise."""
    return Curve(sign * curve.a, sign * curve.b, sign * curve.c + rise, sign * curve.k, curve.x, curve.y)
