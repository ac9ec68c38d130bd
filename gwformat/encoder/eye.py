"""The perceptual error says how different two pictures look. It defines a `quality`, and judges among candidates.

Errors count for less where there is contrast to hide them, and the worst places count for more than the rest.
training/train_eye.py fits the weights, so that the result follows SSIMULACRA 2 at a small part of its time.
"""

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

    def error(self, decoded: NDArray[np.number]) -> float:
        """Return the perceptual error, which is 0 for the original. `score_of` puts it on the usual scale."""
        faults = self.faults(decoded)
        of_alpha = self._of_alpha.error(decoded[..., -1:] / np.float32(2)) if self._of_alpha else 0.0
        return max(float(sum(weight * faults[at] for at, weight in _FAULT_WEIGHTS.items())), of_alpha)

    def faults(self, decoded: NDArray[np.number]) -> NDArray[np.float64]:
        """Return the faults by view, channel and kind.

        The four kinds are the mean error, the error where it is worst, the contrast added and the contrast lost.
        """
        faults = np.zeros((_VIEWS, 3, 4))
        for found, (original, before), planes in zip(faults, self._views, _views_of(decoded), strict=True):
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


def _variances(planes: Floats, mean_share: float = 0) -> Floats:
    """Return the variance of each square of 4 x 4 samples, plus `mean_share` of its squared mean."""
    means, squares = halved(halved(planes)), halved(halved(planes * planes))
    return np.maximum(squares - np.float32(1 - mean_share) * means * means, 0)


def _fourth_norm(values: NDArray[np.floating]) -> NDArray[np.float64]:
    return np.asarray(np.square(np.square(values)).mean(axis=(1, 2), dtype=float) ** 0.25)
