"""Lines and circles are both described as the zeros of one quadratic."""

from typing import NamedTuple

from gwformat.runtime.kernels import Record, inlined


class Curve(NamedTuple):
    """A curve is where F = a·u + b·v + c - k·(u² + v²) is zero, with u and v measured from (x, y).

    Pixel centres lie on integers. Near the curve F is the distance from it, and a cut's first
    side is where F ≥ 0. A line has k = 0, and a circle the radius 1 / (2·|k|).
    """

    a: float
    b: float
    c: float
    k: float
    x: float
    y: float


@inlined
def recentred(curve: Curve, x: float, y: float) -> Curve:
    """Return the same F, measured from the point (x, y). The result's `c` is the value of F at that point."""
    a, b, c, k = curve.a, curve.b, curve.c, curve.k
    u, v = x - curve.x, y - curve.y
    return Curve(a - 2 * k * u, b - 2 * k * v, c + (a - k * u) * u + (b - k * v) * v, k, x, y)


@inlined
def curve_of(node: Record) -> Curve:
    return Curve(node.a, node.b, node.c, node.k, node.x, node.y)


@inlined
def set_curve(node: Record, curve: Curve) -> None:
    node.a, node.b, node.c, node.k, node.x, node.y = curve
