"""Fill a folder with the photographs that the atoms' priors and the model of the eye are fitted to.

    python training/photographs.py FOLDER        # needs apt

They ship with Debian's desktops and games, under Creative Commons licences or the GPL, or in the public domain.
None comes from a collection that the project reports figures on.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from corpus import packaged
from PIL import Image

PACKAGES = {
    "lomiri-wallpapers-16.04": "Bridge Dragonfly Picture_0B Picture_1A Wine aitzgorri free_by friends greentock life "
    "picosdeeuropa seeding sunset",
    "lomiri-wallpapers-20.04": "Kleiber",
    "mate-backgrounds": "Aqua Dune Garden LadyBird RainDrops TwoWings YellowFlower",
    "palapeli-data": "castle cincinnati citrus european panther",
    "plasma-workspace-wallpapers": "BytheWater ColdRipple ColorfulCups EveningGlow FallenLeaf Grey Kite Path",
    "tuxpaint-data": "cliff corn_maze lighthouse mossy_log mudstone rocks sheep trees_at_dusk wool_mill",
}
SIDE, VIEW_SIDE = 1280, 448


def square_of(picture: Image.Image, side: int, random: np.random.Generator) -> Image.Image:
    """Somewhere in it, and shrunk, which also hides the blocks of its JPEG."""
    length = min(picture.size) * random.uniform(0.4, 0.9)
    left, top = (random.uniform(0, whole - length) for whole in picture.size)
    return picture.resize((side, side), Image.Resampling.LANCZOS, (left, top, left + length, top + length))


def views_of(folder: Path, random: np.random.Generator) -> Iterator[np.ndarray]:
    """A square of each, as (row, column, channel). Half have a camera's noise, which shrinking took away."""
    for path in sorted(folder.glob("*.png")):
        square = square_of(Image.open(path), VIEW_SIDE, random)
        pixels = np.atleast_3d(square.convert("L") if random.random() < 0.12 else square)
        noise = random.normal(0, 1.5, (*pixels.shape[:2], 1)) + random.normal(0, 0.7, pixels.shape)
        yield np.clip(np.rint(pixels + noise * random.integers(2)), 0, 255).astype(np.uint8)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for name, picture in packaged(PACKAGES, SIDE):
        picture.convert("RGB").save(folder / f"{name}.png", compress_level=1)


if __name__ == "__main__":
    main()
