"""Encoding a layer and measuring what comes back. No Qt here: this runs in a worker."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import gwformat
from napari_gw._document import PlaneStack
from napari_gw._scene import LayerData, LayerSet

_MOST_SAMPLES = 1 << 28
_SSIM_WINDOW = 7


@dataclass(frozen=True, eq=False)
class Trial:
    data: bytes
    scene: LayerSet
    layers: dict[str, LayerData]
    figures: dict[str, str]


def run_trial(array: Any, name: str, options: dict[str, Any], progress: Callable[[float], object]) -> Trial:
    if math.prod(array.shape) > _MOST_SAMPLES:
        raise ValueError(f"{name} is too large to preview, with over {_MOST_SAMPLES:,} samples: use gwformat.save")
    original = np.array(array)  # the user may paint on while we work
    data = gwformat.encode(original, progress=lambda done: progress(0.9 * done), **options)
    scene = LayerSet(PlaneStack(f"{name}.gw", [(name, data)]))
    layers = scene.layers()
    progress(0.95)
    has_channels = original.ndim > options["volume"] + 2
    errors, figures = measure(original, gwformat.decode(data), has_channels)
    on_top = {"strokes": layers.pop("strokes")} if "strokes" in layers else {}
    size = {"Size": f"{len(data):,} bytes", "Rate": f"{8 * len(data) / scene.document.area:.3g} bpp"}
    return Trial(data, scene, layers | {"error": scene.error_layer(errors)} | on_top, size | figures)


def measure(original: NDArray[Any], decoded: NDArray[Any], has_channels: bool) -> tuple[NDArray[Any], dict[str, str]]:
    """Each pixel's largest error, and the figures. As in the codec, colour under clear pixels does not count."""
    from skimage.metrics import structural_similarity

    kind: Any = np.float32 if original.itemsize <= 2 else np.float64
    one, other = (each.astype(kind) if has_channels else each.astype(kind)[..., None] for each in (original, decoded))
    counts = np.isfinite(one)
    if has_channels and one.shape[-1] == 4 and original.dtype in ("uint8", "uint16"):
        counts[..., :3] &= one[..., 3:] > 0
    peak = 255.0 if original.dtype == np.uint8 else float(np.ptp(one[counts]) if counts.any() else 0) or 1.0
    one, other = np.where(counts, one, 0), np.where(counts, other, 0)
    errors = abs(one - other)
    mean_square = np.square(errors / peak).sum(dtype=float) / max(np.count_nonzero(counts), 1)
    figures = {"PSNR": f"{-10 * math.log10(mean_square):.2f} dB" if mean_square else "exact", "SSIM": "too small"}
    if min(one.shape[-3:-1]) >= _SSIM_WINDOW:
        pairs = zip(*(each.reshape(-1, *each.shape[-3:]) for each in (one, other)), strict=True)
        scores = [structural_similarity(*pair, data_range=peak, channel_axis=-1) for pair in pairs]
        figures["SSIM"] = f"{np.mean(scores):.4f}"
    return errors.max(axis=-1).astype(np.float32), figures | {"Largest error": f"{errors.max():.4g}"}
