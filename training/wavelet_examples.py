"""Coefficients to train the subband coder on, made from a folder of pictures."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from gwformat.coding.wavelet.lifting import analyse
from gwformat.image.pixels import to_planes

VIEWS_OF_A_PHOTOGRAPH = 10


class Example(NamedTuple):
    coefficients: np.ndarray
    lmbda: float


def views_of(folder: Path, random: np.random.Generator, count: int) -> Iterator[tuple[np.ndarray, float]]:
    """Planes, each with a λ: `count` of each photograph, and one of half of the rest, turned and shrunk."""
    for number, path in enumerate(sorted(folder.glob("*.png"))):
        for _ in range(count if path.stem.startswith("photo") else number % 2):
            picture = Image.open(path)
            # Shrinking also hides the blocks of those photographs that have been through JPEG.
            scale = random.uniform(0.5, 0.95) * min(1, 600 / max(picture.size))
            picture = picture.resize([round(side * scale) for side in picture.size], Image.Resampling.LANCZOS)
            pixels = np.rot90(np.atleast_3d(picture), random.integers(4))[:: random.choice([-1, 1])]
            is_fine = random.random() < 0.06
            yield to_planes(pixels), float(np.exp(random.uniform(*np.log((1e-4, 3) if is_fine else (6, 3000)))))


def examples_of(folder: Path, random: np.random.Generator) -> list[Example]:
    return [Example(analyse(planes), lmbda) for planes, lmbda in views_of(folder, random, VIEWS_OF_A_PHOTOGRAPH)]
