"""SSIMULACRA 2, by the package of that name."""

import io

import numpy as np
from PIL import Image
from ssimulacra2 import compute_ssimulacra2


def score_for(original: np.ndarray, decoded: np.ndarray) -> float:
    files = io.BytesIO(), io.BytesIO()
    for pixels, file in zip((original, decoded), files, strict=True):
        Image.fromarray(pixels.squeeze()).save(file, "BMP")
    return float(compute_ssimulacra2(*files))
