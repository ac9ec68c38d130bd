"""This program is frozen with PyInstaller, to show that the hook gathers all that each method and host needs."""

import sys

import imageio.v3 as iio
import numpy as np
from PIL import Image

import gwformat

assert getattr(sys, "frozen", False)
pixels = np.asarray(Image.open(sys.argv[1]))[:128, :128]
Image.fromarray(pixels).save("frozen.gw")
assert np.array_equal(iio.imread("frozen.gw"), pixels)
for method in ("auto", "gw", "bsp", "gpp", "bandelet", "dpcm"):
    gwformat.save("frozen.gw", pixels, method=method, max_error=4, effort=1)
    assert abs(np.asarray(Image.open("frozen.gw"), int) - pixels).max() <= 4
