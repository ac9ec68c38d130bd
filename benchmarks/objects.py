"""Print what each target does to the count of objects in a picture, and to their mean intensities.

The pictures come with scikit-image. Objects are found as an analyst would: by smoothing, a threshold and labelling.
"""

import numpy as np
import skimage.data
from scipy import ndimage

import gwformat

NOISE = gain, offset, read = (2, 100, 3)
LEAST_AREA = 9


def galaxies():
    """Return the Hubble deep field as a 16-bit camera would record it, with a sky of 20 photons, and its threshold."""
    rng, light = np.random.default_rng(0), skimage.data.hubble_deep_field().mean(axis=2) / 255
    photons = 20 + 6000 * ndimage.gaussian_filter(light, 1) ** 3
    counts = np.rint(offset + gain * rng.poisson(photons) + rng.normal(0, read, light.shape))
    return counts.astype("u2"), 165


def objects_in(pixels, threshold):
    labels, _ = ndimage.label(ndimage.gaussian_filter(pixels.astype(float), 1) > threshold)
    large = np.flatnonzero(np.bincount(labels.ravel())[1:] >= LEAST_AREA) + 1
    return labels, large


def report(pixels, threshold, settings):
    labels, large = objects_in(pixels, threshold)
    background, exact = np.median(pixels[labels == 0]), len(gwformat.encode(pixels))
    print("| Setting | Size | Objects | Typical change in a mean | Worst change |\n|---|---|---|---|---|")
    for options in settings:
        decoded = gwformat.decode(data := gwformat.encode(pixels, **options))
        before, after = (ndimage.mean(each, labels, large) - background for each in (pixels, decoded))
        changes = abs(after / before - 1)
        name = ", ".join(f"`{key}={value}`" for key, value in options.items()) or "Exact"
        count = len(objects_in(decoded, threshold)[1])
        print(f"| {name} | {len(data) / exact:.2g} | {count} | {np.median(changes):.1%} | {changes.max():.1%} |")
    print()


if __name__ == "__main__":
    bounds = [{"noise_error": 0.5}, {"noise_error": 1}, {"noise_error": 2}, {"relative_error": 0.05}, {"max_error": 50}]
    report(*galaxies(), [{}, *bounds, {"psnr": 45}, {"quality": 75}])
