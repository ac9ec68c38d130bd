"""Code a sample as its difference from a prediction, with the errors around it as context."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.entropy.models import MAGNITUDE_ROW, Contexts, ContextTable, code_bit, code_magnitude
from gwformat.coding.entropy.range_coder import Coder, code_uniform
from gwformat.layers.correction.context_buffers import EARLIER, OWN, PlaneBuffers, PlaneSettings
from gwformat.runtime.kernels import inlined, subkernel
from gwformat.runtime.simd import bit_length

# The format fixes the numbers of models and classes below.
_ROW = 14  # A row has a model for zero, one for the sign, and then one for each small magnitude.
_IS_ZERO, _SIGN, _FIRST = 0, 1, 2
_UNARY = _ROW - _FIRST  # Magnitudes above this take an escape code.
_ERROR_SCALES = 24
_RATIOS = 9
_PLANE_KINDS = 4  # A plane has matches or not, and is the first or a later one.

DIFFERENCE_CONTEXTS = ContextTable()
_BY_SCALE = DIFFERENCE_CONTEXTS.add(2 * _ERROR_SCALES * 4 * _ROW)
_BY_NEAREST = DIFFERENCE_CONTEXTS.add(_PLANE_KINDS * _RATIOS * _RATIOS * _ROW)
_BY_SLOPE = DIFFERENCE_CONTEXTS.add(_PLANE_KINDS * _RATIOS * 6 * _ROW)
_BY_SIGNS = DIFFERENCE_CONTEXTS.add(_PLANE_KINDS * 27 * _ROW)
_BY_REJECTED = DIFFERENCE_CONTEXTS.add(_PLANE_KINDS * 16 * _ROW)
_ESCAPE = DIFFERENCE_CONTEXTS.add(_PLANE_KINDS * MAGNITUDE_ROW)
_ESCAPE_BY_SLOPE = DIFFERENCE_CONTEXTS.add(16 * MAGNITUDE_ROW)


class Prediction(NamedTuple):
    """A prediction is a sample's expected value, with measures of how far off it may be."""

    value: float  # The value is between 0 and the plane's `most`.
    scale: np.float32  # An error of this size is expected, in steps.
    nearest: np.float32  # `nearest` is the mean size of the errors to the left and above.
    # `guided` is `scale` adjusted by the earlier plane's errors. In the first plane it is the mean of the far errors.
    guided: np.float32
    slope: np.float32  # The neighbours differ from each other by this much, in steps.


@inlined
def prediction_at(buffers: PlaneBuffers, plane: PlaneSettings, place: int, value: float) -> Prediction:
    """Return the prediction `value`, clamped, with the statistics of the errors around `place`."""
    own, earlier, north = buffers.errors[OWN], buffers.errors[EARLIER], place - buffers.stride
    above, south = north - buffers.stride, place + buffers.stride
    nearest = (abs(own[place - 1]) + abs(own[north])) * np.float32(0.5)
    near = abs(own[north - 1]) + abs(own[north + 1]) + abs(own[place - 2]) + abs(own[above])
    far = abs(own[north - 2]) + abs(own[north + 2]) + abs(own[above - 1]) + abs(own[above + 1])
    far += abs(own[place - 3]) + abs(own[above - buffers.stride]) + abs(own[above + 2]) + abs(own[north + 3])
    scale = nearest * np.float32(0.3125) + near * np.float32(0.09375) + far * np.float32(0.0390625)
    guided = far * np.float32(0.125)
    if plane.guides:
        # The scale is adjusted by how the earlier plane's errors change from the pixels before this one to those from
        # here on.
        before = abs(earlier[place - 1]) + abs(earlier[north]) + abs(earlier[north - 1]) + abs(earlier[north + 1])
        after = np.float32(2) * abs(earlier[place]) + abs(earlier[place + 1]) + abs(earlier[south])
        guided = scale * (after + np.float32(1)) / (before + np.float32(1))
    values = buffers.values[OWN]
    slope = abs(values[place - 1] - values[north - 1]) + abs(values[north] - values[north - 1])
    slope += abs(values[north + 1] - values[north])
    steps = np.float32(slope) / np.float32(2 * plane.tolerance + 1)
    return Prediction(min(max(value, 0.0), float(plane.most)), scale, nearest, guided, steps)


@inlined
def ratio_class(value: np.float32, scale: np.float32) -> int:
    """Return the class of the ratio of `value` to `scale`, from 0 to 8. Each class spans about half an octave."""
    ratio = min((value + np.float32(0.125)) / (scale + np.float32(0.125)), np.float32(8))
    return min(bit_length(int(ratio * ratio * np.float32(16))), _RATIOS - 1)


@inlined
def _lean(error: np.float32, scale: np.float32) -> int:
    """Return 0 for an error of at most half the scale, and otherwise 1 if it is positive or 2 if it is negative."""
    return 0 if abs(error) * np.float32(2) <= scale else 1 if error > 0 else 2


@inlined
def _contexts(
    buffers: PlaneBuffers,
    plane: PlaneSettings,
    place: int,
    prediction: Prediction,
    known: tuple[int, int],
    offset: float,
) -> Contexts:
    """Return the contexts of a difference.

    `known` is the shift of the groups, and the class of the rejected candidates. `offset` is the distance, in steps, of
    the prediction from the value that a difference of zero stands for.
    """
    shift, rejections = known
    scale, kind = prediction.scale, 2 * int(plane.has_matches) + min(plane.guides, 1)
    eighths = int(scale * np.float32(8)) >> shift
    scale_class = eighths if eighths < 16 else 8 + eighths // 2
    sign, errors = np.float32(-1 if offset < 0 else 1), buffers.errors
    west, north, earlier = errors[OWN, place - 1], errors[OWN, place - buffers.stride], errors[EARLIER, place]
    signs = 9 * _lean(sign * west, scale) + 3 * _lean(sign * north, scale) + _lean(sign * earlier, scale)
    nearest = (kind * _RATIOS + ratio_class(prediction.nearest, scale)) * _RATIOS + ratio_class(
        prediction.guided, scale
    )
    slope = (kind * _RATIOS + ratio_class(prediction.slope * np.float32(0.1875), scale)) * 6
    return (
        _BY_SCALE + ((kind // 2 * _ERROR_SCALES + scale_class) * 4 + min(int(abs(offset) * 8) >> shift, 3)) * _ROW,
        _BY_NEAREST + nearest * _ROW,
        _BY_SLOPE + (slope + min(bit_length(eighths // 2) + shift, 5)) * _ROW,
        _BY_SIGNS + (kind * 27 + signs) * _ROW,
        _BY_REJECTED + (kind * 16 + rejections) * _ROW,
    )


@inlined
def _is_among(value: int, rejected: NDArray[np.int64]) -> bool:
    found = False
    for each in rejected:
        found = found or each == value
    return found


@subkernel
def code_difference(
    coder: Coder,
    buffers: PlaneBuffers,
    plane: PlaneSettings,
    place: int,
    prediction: Prediction,
    rejected: NDArray[np.int64],
) -> int:
    """Code a sample as a difference, and return its value. It is known to be none of the `rejected` candidates."""
    step, centre = 2 * plane.tolerance + 1, int(prediction.value + 0.5)
    # Where large errors are expected, differences are coded in groups of 2**shift, and uniformly within a group.
    shift = bit_length(int(prediction.scale) >> 2)
    half, side = (1 << shift) // 2, -1 if prediction.value < centre else 1
    steps = (side * (buffers.values[OWN, place] - centre) + plane.tolerance) // step + half
    group = steps >> shift
    kind = 2 * int(plane.has_matches) + min(plane.guides, 1)
    near = int(_is_among(centre + side, rejected)) + 2 * int(_is_among(centre - side, rejected))
    offset = (prediction.value - centre) / step
    contexts = _contexts(buffers, plane, place, prediction, (shift, 4 * min(len(rejected), 3) + near), offset)
    rejected = rejected[: len(rejected) if shift == 0 else 0]
    if not _is_among(centre, rejected) and code_bit(coder, 1 if group == 0 else 0, contexts, _IS_ZERO):
        group = 0
    else:
        ahead = plane.most - centre if side > 0 else centre
        most_ahead = (ahead + plane.tolerance) // step + half >> shift
        most_behind = -((plane.tolerance - (plane.most - ahead)) // step + half >> shift)
        is_ahead = most_behind == 0 or (most_ahead > 0 and code_bit(coder, 1 if group > 0 else 0, contexts, _SIGN) == 1)
        way, most, size = (1, most_ahead, 1) if is_ahead else (-1, most_behind, 1)
        while size < most and size <= _UNARY:
            is_possible = not _is_among(centre + side * way * size * step, rejected)
            if is_possible and not code_bit(coder, 1 if abs(group) > size else 0, contexts, _FIRST + size - 1):
                break
            size += 1
        if size > _UNARY:
            by_slope = _ESCAPE_BY_SLOPE + min(bit_length(int(prediction.slope) >> shift), 15) * MAGNITUDE_ROW
            size += code_magnitude(coder, abs(group) - size, (_ESCAPE + kind * MAGNITUDE_ROW, by_slope))
        group = way * min(size, most)
    steps = (group << shift) + (code_uniform(coder, steps - (group << shift), 1 << shift) if shift else 0) - half
    return min(max(centre + side * steps * step, 0), plane.most)
