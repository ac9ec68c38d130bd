"""Which neighbours a forecast looks at. A feature is the difference between a tap and the pixel next nearer."""

from gwformat.layers.slab.margins import CAUSAL, SURROUNDING, Neighbour, in_plane
from gwformat.runtime.simd import WIDE

_MOST_OWN = 20  # more taps in the plane itself fit only noise
_GUIDING = ((0, 0), *CAUSAL)  # in an earlier plane of the same slice
_LEFT_TAP = (0, -1)


def taps_for(plane: int, planes: int, slices: int) -> list[list[Neighbour]]:
    """For each lane: the two ends of its feature, and the error that it weighs. `slices` is how many are held."""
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
    errors += in_plane(planes, SURROUNDING[: 9 * (slices > 1)])
    return [taps + spare, [*map(_nearer, taps), *spare], in_plane(0, CAUSAL[: WIDE - len(errors)]) + errors]


def _nearer(tap: Neighbour) -> Neighbour:
    """Differences of adjacent pixels are the least alike, so their equations are solved in the fewest steps."""
    back, up, right = tap
    if (up, right) in ((0, 0), (1, -1)):
        return back, *_LEFT_TAP
    if (up, right) == (1, 0):
        return back, 1, -1
    if abs(right) >= abs(up):
        return back, up, right - (1 if right > 0 else -1)
    return back, up - (1 if up > 0 else -1), right
