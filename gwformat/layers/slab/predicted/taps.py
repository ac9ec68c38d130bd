"""Taps are the neighbours that a prediction reads. A feature is a tap less an adjacent pixel, its partner."""

from gwformat.layers.slab.margins import CAUSAL, SURROUNDING, Neighbour, in_plane
from gwformat.runtime.simd import WIDE

_MOST_OWN = 20  # The format caps the taps in the plane itself here, since more would fit only noise.
_GUIDING = ((0, 0), *CAUSAL)  # These taps are for an earlier plane of the same slice.
_LEFT_TAP = (0, -1)


def taps_for(plane: int, planes: int, slices: int) -> list[list[Neighbour]]:
    """Return three lists with a neighbour for each lane: the taps, their partners, and the errors to weigh.

    `planes` is the number of planes that are coded together, and `slices` the number of slices that are held.
    """
    guides = min(plane, 2)
    if slices == 1:
        others = [*in_plane(1, _GUIDING[: (0, 11, 9)[guides]]), *in_plane(2, _GUIDING[: (0, 0, 7)[guides]])]
    elif not guides:
        others = [*in_plane(planes, SURROUNDING), *in_plane(2 * planes, SURROUNDING[: 5 * (slices - 2)])]
    else:
        others = [*in_plane(1, _GUIDING[:5]), *in_plane(2, _GUIDING[: 5 * (guides - 1)])]
        others += [*in_plane(planes, SURROUNDING[:9]), *in_plane(planes + 1, SURROUNDING[:3])]
    others = [tap for tap in others if tap[1:] != _LEFT_TAP]
    taps = [*in_plane(0, CAUSAL[1 : min(WIDE - len(others), _MOST_OWN)]), *others]
    spare = in_plane(0, [_LEFT_TAP] * (WIDE - len(taps)))

    errors = [tap for back in range(1, guides + 1) for tap in in_plane(back, _GUIDING[:5])]
    if slices > 1:
        errors += in_plane(planes, SURROUNDING[:9])
    return [taps + spare, [*map(_nearer, taps), *spare], in_plane(0, CAUSAL[: WIDE - len(errors)]) + errors]


def _nearer(tap: Neighbour) -> Neighbour:
    """Return a tap's partner, which is an adjacent pixel in the same plane.

    Differences of adjacent pixels are the least correlated features, so their equations are solved in the fewest steps.
    """
    back, up, right = tap
    if (up, right) in ((0, 0), (1, -1)):
        return back, *_LEFT_TAP
    if (up, right) == (1, 0):
        return back, 1, -1
    if abs(right) >= abs(up):
        return back, up, right - (1 if right > 0 else -1)
    return back, up - (1 if up > 0 else -1), right
