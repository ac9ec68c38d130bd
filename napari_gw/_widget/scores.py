"""This module scores how near a result is to its source. Planes are (height, width) or (height, width, channels)."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Plane = NDArray[Any]

IMAGE_FIGURES = ("PSNR", "SSIM", "Largest error")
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
    """Return the PSNR, the mean SSIM and the largest error, for pairs of original and decoded planes."""
    from skimage.metrics import structural_similarity

    squares, count, largest, scores = 0.0, 0, 0.0, []
    for pair in pairs:
        one, other, counts = _counted(*pair, nodata)
        errors = abs(one - other)
        squares, count = squares + np.square(errors / peak).sum(dtype=float), count + int(counts.sum())
        largest = max(largest, errors.max())
        if min(one.shape[:2]) >= _SSIM_WINDOW:
            scores.append(structural_similarity(one, other, data_range=peak, channel_axis=-1))
    psnr = f"{-10 * math.log10(squares / count):.2f} dB" if squares else "exact"
    return dict(
        zip(IMAGE_FIGURES, (psnr, f"{np.mean(scores):.4f}" if scores else "too small", f"{largest:.4g}"), strict=True)
    )


def peak_of(planes: NDArray[Any], nodata: Any) -> float:
    """Return the peak for PSNR as the codec defines it: 255 for uint8, and otherwise the data's own range."""
    if planes.dtype == np.uint8:
        return 255
    counted = (plane[counts] for plane, _, counts in (_counted(each, each, nodata) for each in planes))
    ends = [end(values) for values in counted if values.size for end in (np.min, np.max)]
    return float(np.ptp(ends) if ends else 0) or 1


def errors_of(original: Plane, decoded: Plane, nodata: Any) -> NDArray[np.float32]:
    """Return each pixel's largest absolute error over its channels."""
    one, other, _ = _counted(original, decoded, nodata)
    return abs(one - other).max(axis=-1).astype(np.float32)


def _counted(original: Plane, decoded: Plane, nodata: Any) -> tuple[Plane, Plane, NDArray[np.bool_]]:
    """Return both planes as floats, and a mask of the samples that count. The other samples are set to zero.

    As in the codec, holes do not count, and nor does the colour of a fully transparent pixel.
    """
    kind: Any = np.float32 if original.itemsize <= 2 else np.float64
    one, other = (np.atleast_3d(each).astype(kind) for each in (original, decoded))
    counts = np.isfinite(one)
    if nodata is not None:
        counts &= (np.atleast_3d(original) != np.array(nodata, original.dtype)).any(axis=-1, keepdims=True)
    if one.shape[-1] == 4 and original.dtype in ("uint8", "uint16"):
        counts[..., :3] &= one[..., 3:] > 0
    return np.where(counts, one, 0), np.where(counts, other, 0), counts
