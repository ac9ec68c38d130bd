"""Loading the pictures that a benchmark is given, measuring what comes back, and printing it."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageMode

Pixels = NDArray[np.uint8]


def load(paths: Iterable[Path]) -> Iterator[tuple[str, Pixels]]:
    """The name and the 8-bit grey or RGB pixels of each file, and of each picture in each folder, over white."""
    suffixes = {suffix for suffix, kind in Image.registered_extensions().items() if kind in Image.OPEN} - {".gw"}
    for path in paths:
        files = sorted(file for file in path.iterdir() if file.suffix.lower() in suffixes) if path.is_dir() else [path]
        if not files:
            raise SystemExit(f"no pictures in {path}")
        for file in files:
            with Image.open(file) as image:
                mode = ImageMode.getmode(image.mode)
                if np.dtype(mode.typestr).itemsize > 1:
                    raise SystemExit(f"{file} has more than 8 bits a sample")
                if image.has_transparency_data:
                    image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
                yield file.stem, np.asarray(image.convert("L" if mode.basemode == "L" else "RGB"))


def psnr(original: Pixels, decoded: Pixels) -> float:
    error = np.mean((original.astype(float) - decoded) ** 2)
    return 10 * math.log10(255**2 / error) if error else math.inf


def print_table(headings: list[str], rows: list[list[str]]) -> None:
    """As Markdown."""
    for cells in (headings, ["---"] * len(headings), *rows):
        print("|", " | ".join(cells), "|")
    print(flush=True)
