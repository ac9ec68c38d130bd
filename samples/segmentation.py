"""Segments a volume with scikit-image, saves the labels as .gw, and opens them again.

python samples/segmentation.py blobs.gw
"""

import sys
import zlib
from pathlib import Path

import numpy as np
import skimage
from numpy.typing import NDArray
from scipy import ndimage

import gwformat


def segmented_blobs() -> NDArray[np.int32]:
    """Blobs that touch are parted by a watershed of their depth."""
    blobs = skimage.data.binary_blobs(96, 0.15, n_dim=3, volume_fraction=0.25, rng=1)
    depth = ndimage.gaussian_filter(ndimage.distance_transform_edt(blobs), 2)
    seeds = skimage.measure.label(skimage.morphology.local_maxima(depth) & blobs)
    return skimage.segmentation.watershed(-depth, seeds, mask=blobs).astype(np.int32)


def main(path: Path) -> None:
    labels = segmented_blobs()
    gwformat.save(path, labels, labels=True, volume=True)

    if not np.array_equal(skimage.io.imread(path), labels):
        raise SystemExit("the labels did not come back")
    middle = gwformat.decode(path, frame=len(labels) // 2)
    print(f"{labels.max()} blobs in {path.stat().st_size} bytes, where zlib takes {len(zlib.compress(labels, 9))}")
    print(f"{len(skimage.measure.regionprops(middle))} of them cross the middle slice")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
