"""The perceptual error says how different two pictures look. It defines a `quality`, and judges among candidates.

Errors count for less where there is contrast to hide them, and the worst places count for more than the rest.
training/train_eye.py fits the weights, so that the result follows SSIMULACRA 2 at a small part of its time.
That measure suits wavelets, which spread their error. Cuts and merged colours leave most places clean and a few with a
blemish that anyone sees, so they are also judged by their worst place.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gwformat.coding.wavelet.lifting import Floats
from gwformat.image.filters import halved
from gwformat.image.pixels import PEAK, to_planes
from gwformat.layers.perceptual.cones import to_luma_and_chroma

# The keys are a view, a channel and a kind of fault, as in `Eye.faults`. Any other fault has no weight.
_FAULT_WEIGHTS = {
    (0, 0, 0): 15.69,
    (0, 0, 1): 0.4791,
    (0, 0, 3): 0.4681,
    (1, 0, 0): 14.46,
    (1, 0, 1): 1.204,
    (1, 1, 1): 5.588,
    (1, 1, 3): 0.03555,
    (1, 2, 1): 3.597,
    (1, 2, 3): 0.5189,
    (2, 0, 0): 280.1,
    (2, 0, 1): 3.181,
    (2, 0, 3): 0.0932,
    (3, 0, 0): 1196.0,
    (4, 1, 1): 0.756,
    (4, 2, 1): 106.2,
}
_VIEWS = 5  # Each view of a picture is half the size of the one before.
_FAINT_VARIANCE = np.float32(88)  # Contrast of a smaller variance, in squared levels, hides little.

# These weigh the blemishes of one square: in luma at the first two views, in chroma, and of a seam in a smooth place.
# More of any spends more bytes on drawings.
_BLEMISH_WEIGHTS = 1.0, 4.0, 2.2, 0.3
_SMOOTH_VARIANCE = 4.0  # A seam shows against any contrast of up to about this variance.
# A tint that appears on grey has a weight of its own, per squared level, since no contrast hides it.
_TINT_WEIGHT = 0.1
_GREY_CHROMA = 3.0  # A colour with less chroma than about this looks grey.
_LUMA_MASKING_OF_CHROMA = 0.1
_ERROR_OF_A_UNIT_BLEMISH = 5.5  # This holds in an icon of the area below. A larger picture is looked at less closely.
_ICON_AREA = 128 * 128


class _Shrunk(NamedTuple):
    planes: Floats
    variances: Floats  # Each square of 4 x 4 samples has one.


class Eye:
    """An eye compares pictures with one original.

    Pictures are in levels from 0 to 255, as (row, column, channel). They are grey or RGB, with or without alpha.
    """

    def __init__(self, original: NDArray[np.number]) -> None:
        self._views = [_Shrunk(planes, _variances(planes)) for planes in _views_of(original)]
        # Whatever the colour, some backdrop is half the range away from it, and shows the alpha by that much.
        has_shape = original.shape[2] % 2 == 0 and original[..., -1].min() < PEAK
        self._of_alpha = Eye(original[..., -1:] / np.float32(2)) if has_shape else None

    def error(self, decoded: NDArray[np.number], *, by_worst_place: bool = False) -> float:
        """Return the perceptual error, which is 0 for the original. `score_of` puts it on the usual scale."""
        views = list(_views_of(decoded))
        faults, worst = self._faults(views), self._worst_place(views) if by_worst_place else 0.0
        if self._of_alpha:
            worst = max(worst, self._of_alpha.error(decoded[..., -1:] / np.float32(2), by_worst_place=by_worst_place))
        return max(float(sum(weight * faults[at] for at, weight in _FAULT_WEIGHTS.items())), worst)

    def faults(self, decoded: NDArray[np.number]) -> NDArray[np.float64]:
        """Return the faults by view, channel and kind.

        The four kinds are the mean error, the error where it is worst, the contrast added and the contrast lost.
        """
        return self._faults(list(_views_of(decoded)))

    def _worst_place(self, views: list[Floats]) -> float:
        """Return the error of the worst square of 4 x 4 samples, each set against the original's own contrast there."""
        (fine, fine_contrast), (half, contrast) = self._views[:2]
        errors, added = _means(np.square(views[1] - half)), np.sqrt(_variances(views[0])[0]) - np.sqrt(fine_contrast[0])
        blemishes = (
            _means(np.square(views[0] - fine))[0] / (fine_contrast[0] + _FAINT_VARIANCE),
            errors[0] / (contrast[0] + _FAINT_VARIANCE),
            errors[1:].sum(axis=0)
            / (contrast[1:].sum(axis=0) + _LUMA_MASKING_OF_CHROMA * contrast[0] + _FAINT_VARIANCE / 4),
            np.square(np.maximum(added, 0)) / (_greatest_nearby(fine_contrast[0]) + _SMOOTH_VARIANCE),
        )
        before, after = (np.sqrt(np.square(each[1:]).sum(axis=0, keepdims=True)) for each in (half, views[1]))
        tints = _means(np.square(np.maximum(after - before, 0)) / (1 + np.square(np.square(before / _GREY_CHROMA))))
        worst = max(
            _TINT_WEIGHT * tints.max(),
            *(weight * each.max() for weight, each in zip(_BLEMISH_WEIGHTS, blemishes, strict=True)),
        )
        return _ERROR_OF_A_UNIT_BLEMISH * math.sqrt(worst * min(_ICON_AREA / fine.size, 1) ** 0.25)

    def _faults(self, views: list[Floats]) -> NDArray[np.float64]:
        faults = np.zeros((_VIEWS, 3, 4))
        for found, (original, before), planes in zip(faults, self._views, views, strict=True):
            after = _variances(planes)
            errors = _variances(planes - original, mean_share=0.002) / (before + after + _FAINT_VARIANCE)
            change = np.sqrt(after) - np.sqrt(before)
            worst = (_fourth_norm(each) for each in (errors, np.maximum(change, 0), np.maximum(-change, 0)))
            found[: len(planes)] = np.stack([errors.mean(axis=(1, 2)), *worst], axis=1)
        return faults


def score_of(error: float) -> float:
    """Return an error as a score, on which 100 is the same picture, 90 looks the same, 70 is good and 50 is fair."""
    return float(100 - 10 * error**0.6276)


def error_for(score: float) -> float:
    return float(((100 - score) / 10) ** (1 / 0.6276))


def _views_of(levels: NDArray[np.number]) -> Iterator[Floats]:
    if levels.shape[2] % 2 == 0:  # A picture with alpha is seen over grey.
        levels = 128 + (levels[..., :-1] - np.float32(128)) * (levels[..., -1:] / np.float32(PEAK))
    planes = to_luma_and_chroma(to_planes(levels))
    planes[1:] /= 2
    yield planes[:1]  # The eye sees no colour at the finest scale.
    for _ in range(_VIEWS - 1):
        yield (planes := halved(planes))


def _greatest_nearby(values: Floats) -> Floats:
    """Return the greatest of each value and its eight neighbours."""
    padded = np.pad(values, 1)
    rows = np.maximum.reduce([padded[:-2], padded[1:-1], padded[2:]])
    return np.asarray(np.maximum.reduce([rows[:, :-2], rows[:, 1:-1], rows[:, 2:]]))


def _means(planes: Floats) -> Floats:
    return halved(halved(planes))


def _variances(planes: Floats, mean_share: float = 0) -> Floats:
    """Return the variance of each square of 4 x 4 samples, plus `mean_share` of its squared mean."""
    means, squares = _means(planes), _means(planes * planes)
    return np.maximum(squares - np.float32(1 - mean_share) * means * means, 0)


def _fourth_norm(values: NDArray[np.floating]) -> NDArray[np.float64]:
    return np.asarray(np.square(np.square(values)).mean(axis=(1, 2), dtype=float) ** 0.25)
