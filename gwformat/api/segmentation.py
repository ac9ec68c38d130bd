"""The function `segment` partitions an array, with no file involved."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gwformat.arguments import whole_number
from gwformat.errors import MASKED_ARRAY, GWError
from gwformat.image.partitions import Partition, partition_of
from gwformat.runtime.threads import ThreadPool, thread_count

_SEARCHED_RANGE = 255  # The search for cuts expects values that span about this much.


def segment(image: ArrayLike, regions: int = 100, *, threads: int | None = None) -> Partition:
    """Divide an image into connected regions of about even colour, whose borders are made of lines and arcs.

    The result's `labels` can stand in for those of scikit-image's `slic` or `felzenszwalb`. Each region's `value` is
    the mean of its pixels. Regions are merged across cuts, so the result lists no `cuts`.

    Args:
        image: A Pillow image, or an array of numbers with the shape (height, width) or (height, width, channels).
            Values that are not finite count as the mean of the others.
        regions: The number of regions. There are fewer only if fewer already show the image without error.
        threads: The number of threads to use. The default is one per core, up to 8. The result is the same with any.

    Raises:
        GWError: The image is empty, or is not an array of numbers with two or three axes.
    """
    count, pool = whole_number("regions", regions, 1), ThreadPool(thread_count(threads))
    if hasattr(image, "mask"):
        raise GWError(MASKED_ARRAY)
    pixels = np.asarray(image.convert() if hasattr(image, "getpalette") else image)  # type: ignore[union-attr]
    if pixels.ndim not in (2, 3) or not pixels.size or pixels.dtype.kind not in "biuf":
        raise GWError(f"cannot segment an array of {pixels.dtype} with the shape {pixels.shape}")

    from gwformat.coding.geometry.search.superpixels import superpixels

    channels = np.moveaxis(np.atleast_3d(pixels), 2, 0).astype(float)
    for channel in channels:
        is_finite = np.isfinite(channel)
        channel[~is_finite] = channel[is_finite].mean() if is_finite.any() else 0
    labels = superpixels(_planes_of(channels), count, pool)
    areas = np.bincount(labels.ravel())[1:]
    means = [np.bincount(labels.ravel(), channel.ravel())[1:] / areas for channel in channels]
    return partition_of(labels, np.transpose(means).tolist())


def _planes_of(channels: NDArray[Any]) -> NDArray[np.float32]:
    """Return one or three centred planes. More channels than three give their first three principal components."""
    rows = channels.reshape(len(channels), -1)
    rows = rows / (abs(rows).max() or 1)
    rows -= rows.mean(axis=1, keepdims=True)
    if len(rows) > 3:
        rows = np.linalg.eigh(rows @ rows.T)[1][:, -3:].T @ rows
    rows = np.pad(rows, ((0, len(rows) == 2), (0, 0))) * (_SEARCHED_RANGE / (np.ptp(rows) or 1))
    return rows.reshape(-1, *channels.shape[1:]).astype(np.float32, order="C")
