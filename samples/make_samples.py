"""Remakes each sample in this folder: its original as PNG, and its .gw file; and napari's. Run by `make samples`."""

from pathlib import Path

import numpy as np
from depth_map import draw_depth_map
from illustration import draw_illustration
from PIL import Image
from segmentation import main as save_segmentation
from skimage import data

import gwformat

FOLDER = Path(__file__).parent
NAPARI_SAMPLES = FOLDER.parent / "napari_gw" / "samples"
SIZE = 384


def main() -> None:
    originals_and_budgets = {
        "lake": (draw_illustration(SIZE), 600),
        "astronaut": (Image.fromarray(data.astronaut()).resize((SIZE, SIZE), Image.Resampling.LANCZOS), 4000),
        "camera": (Image.fromarray(data.camera()).reduce(2), 1000),
    }
    for name, (original, budget) in originals_and_budgets.items():
        encoded = gwformat.encode(np.asarray(original), max_bytes=budget)
        original.save(FOLDER / f"{name}.png", optimize=True)
        (FOLDER / f"{name}.gw").write_bytes(encoded)
        print(f"{name}.gw: {len(encoded)} bytes")
    save_segmentation(FOLDER / "blobs.gw")
    draw_illustration(512).save(NAPARI_SAMPLES / "lake.png", optimize=True)
    draw_depth_map(512, 384).save(NAPARI_SAMPLES / "room.png", optimize=True)


if __name__ == "__main__":
    main()
