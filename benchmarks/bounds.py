"""Measure the error bounds that follow the value, beside the exact file of the same picture.

Usage: bounds.py [FILE ...]. A simulated camera's picture comes first. Each file is saved within one standard deviation
of its estimated noise or, if it has none, within 1% of each value.
"""

import sys
import time

import imageio.v3 as iio
import numpy as np
from scipy import ndimage

import gwformat

NOISE = (2, 100, 3)
ROUNDS = 15


def simulated():
    """Return 64 round cells of 20 to 3,000 photons over a background of 20, as an sCMOS camera would record them."""
    rng, (y, x) = np.random.default_rng(1), np.mgrid[:512, :512]
    cells = np.where(np.hypot(y % 64 - 32, x % 64 - 32) < 14, 1 + y // 64 * 8 + x // 64, 0)
    photons = ndimage.gaussian_filter(20 + np.append(0, np.geomspace(20, 3000, 64))[cells], 1.5)
    gain, offset, read = NOISE
    return np.rint(offset + gain * rng.poisson(photons) + rng.normal(0, read, cells.shape)).astype("u2")


def ratio_of_times(ours, exact):
    """Return the ratio of two calls' least times, which are taken in turn."""
    times = np.empty((ROUNDS, 2))
    for turn, side in np.ndindex(times.shape):
        start = time.perf_counter()
        (ours, exact)[side]()
        times[turn, side] = time.perf_counter() - start
    return np.divide(*times.min(axis=0))


def report(name, pixels, **bound):
    def encode(**options):
        return gwformat.encode(pixels, threads=1, preview=False, **options)

    ours, exact = encode(**bound), encode()
    write = ratio_of_times(lambda: encode(**bound), encode)
    read = ratio_of_times(lambda: gwformat.decode(ours, threads=1), lambda: gwformat.decode(exact, threads=1))
    line = f"{name:<26} {'/'.join(bound):<18} size {len(ours) / len(exact):.2f}  write {write:.2f}  read {read:.2f}"
    if noise := gwformat.info(ours).noise:
        deviations = np.sqrt(noise.gain * np.maximum(pixels.astype(float) - noise.offset, 0) + noise.read**2)
        line += f"  bias {np.mean(gwformat.decode(ours) - pixels.astype(float)) / deviations.mean():+.3f} σ"
    print(line)


def main():
    camera = simulated()
    for name, pixels in ("simulated", camera), ("simulated, as floats", camera * np.float32(1.01)):
        report(name, pixels, noise_error=1, noise=NOISE)
        report(name, pixels, noise_error=1)
        report(name, pixels, relative_error=0.01)
    report("simulated, three channels", np.dstack([camera, camera.T, camera[::-1]]), max_error=(0, 2, 5))
    for path in sys.argv[1:]:
        name, pixels = path.rpartition("/")[2], iio.imread(path)
        try:
            report(name, pixels, noise_error=1)
        except gwformat.GWError:
            report(name, pixels, relative_error=0.01)


if __name__ == "__main__":
    main()
