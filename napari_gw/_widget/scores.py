"""This module scores how near a result is to its source. Planes are (height, width) or (height, width, channels)."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gwformat.comparison.errors import Plane, counted

IMAGE_FIGURES = ("PSNR", "SSIM", "Largest error", "Bias")
OBJECT_FIGURE = "Worst mean"
LABEL_FIGURES = ("Pixels changed", "Worst overlap")
_SSIM_WINDOW = 7  # scikit-image's window has this many pixels per side, so a narrower plane gets no SSIM.


def label_figures(pairs: Iterable[tuple[Plane, Plane]]) -> dict[str, str]:
    """Return the share of pixels changed and the worst label's overlap, for pairs of original and decoded planes.

    A label's overlap is its intersection over union, through all planes. The background, 0, is not scored.
    """
    before, after, shared = Counter[int](), Counter[int](), Counter[int]()
    for original, decoded in pairs:
        for counts, values in ((before, original), (after, decoded), (shared, original[original == decoded])):
            labels, sizes = np.unique(values, return_counts=True)
            counts.update(dict(zip(labels.tolist(), sizes.tolist(), strict=True)))
    if not (changed := before.total() - shared.total()):
        return dict(zip(LABEL_FIGURES, ("none", "exact"), strict=True))
    overlaps = {
        label: shared[label] / (before[label] + after[label] - shared[label]) for label in before | after if label
    }
    worst = min(overlaps, key=overlaps.__getitem__)
    figures = f"{100 * changed / before.total():.3g}% ({changed:,})", f"{overlaps[worst]:.3f} (label {worst:d})"
    return dict(zip(LABEL_FIGURES, figures, strict=True))


def image_figures(pairs: Iterable[tuple[Plane, Plane]], peak: float, nodata: Any) -> dict[str, str]:
    """Return the PSNR, the mean SSIM, the largest error and the mean error, for original and decoded planes."""
    from skimage.metrics import structural_similarity

    squares, total, count, largest, scores = 0.0, 0.0, 0, 0.0, []
    for pair in pairs:
        one, other, counts = counted(*pair, nodata)
        errors = abs(one - other)
        squares, count = squares + np.square(errors / peak).sum(dtype=float), count + int(counts.sum())
        largest, total = max(largest, errors.max()), total + (other - one).sum(dtype=float)
        if min(one.shape[:2]) >= _SSIM_WINDOW:
            scores.append(structural_similarity(one, other, data_range=peak, channel_axis=-1))
    psnr = f"{-10 * math.log10(squares / count):.2f} dB" if squares else "exact"
    ssim, bias = f"{np.mean(scores):.4f}" if scores else "too small", f"{total / count:+.3g}" if total else "0"
    return dict(zip(IMAGE_FIGURES, (psnr, ssim, f"{largest:.4g}", bias), strict=True))


def worst_object(original: NDArray[Any], decoded: NDArray[Any], labels: NDArray[Any], nodata: Any) -> str:
    """Return the greatest change in any object's mean, as a share of that mean.

    The first two arguments are planes along one axis. `labels` covers one or more planes, and is repeated over the
    others, where each channel of each repeat is measured apart. An object whose mean is zero has no such share.
    """
    inside = np.flatnonzero(labels)
    names, owners = np.unique(labels.ravel()[inside], return_inverse=True)
    depth, worst = math.prod(labels.shape[:-2]), (0.0, 0.0, 0)
    for first in range(0, len(original) if len(names) else 0, depth):
        one, other = (np.concatenate(each[first : first + depth]) for each in (original, decoded))
        values = np.array([each.reshape(labels.size, -1)[inside] for each in counted(one, other, nodata)])
        for channel in np.moveaxis(values, 2, 0):
            before, after, count = (np.bincount(owners, each) for each in channel)
            with np.errstate(all="ignore"):
                shares = np.where(before == 0, 0, abs(after - before) / abs(before))
            if shares[at := shares.argmax()] > worst[0]:
                worst = shares[at], (after[at] - before[at]) / count[at], int(names[at])
    share, change, name = worst
    return f"{change:+.3g} ({share:.2%}) in object {name}" if share else "none"
