"""A curve's parameters let it move freely, off the coded grid.

The parameters are a Curve measured from a point on itself, with (a, b) its unit normal there. Adding
shift + tilt·t - bow·r² to its F, with t along the tangent, reaches every line and circle nearby.
"""

import math

from gwformat.coding.geometry.curves import Curve, recentred
from gwformat.runtime.kernels import inlined, subkernel

_TINY = 1e-12


@subkernel
def parameters_near(curve: Curve, x: float, y: float) -> Curve:
    """Return the parameters at the curve's nearest point to (x, y). A circle that has vanished comes back tiny."""
    a, b, c, k, _, _ = recentred(curve, x, y)
    slope = math.sqrt(a * a + b * b)
    if slope < _TINY:
        a, slope = _TINY, _TINY
    scale = math.sqrt(max(slope * slope + 4 * k * c, k * k + _TINY))
    distance = 2 * c / (scale + slope)
    return Curve(a / slope, b / slope, 0.0, k / scale, x - distance * a / slope, y - distance * b / slope)


@inlined
def moved(params: Curve, shift: float, tilt: float, bow: float) -> Curve:
    """Return the parameters of the curve that results from adding a shift, a tilt and a bow to F."""
    curve = Curve(params.a - tilt * params.b, params.b + tilt * params.a, shift, params.k + bow, params.x, params.y)
    return parameters_near(curve, params.x, params.y)


@inlined
def move_to(params: Curve, curve: Curve) -> tuple[float, float, float]:
    """Return the shift, tilt and bow that take `params` to a nearby curve."""
    local = recentred(curve, params.x, params.y)
    along_normal = local.a * params.a + local.b * params.b
    return local.c, local.b * params.a - local.a * params.b, local.k - params.k * along_normal


@inlined
def raised(curve: Curve, sign: float, rise: float) -> Curve:
    """Return the curve whose function is sign·F + rise."""
    return Curve(sign * curve.a, sign * curve.b, sign * curve.c + rise, sign * curve.k, curve.x, curve.y)
