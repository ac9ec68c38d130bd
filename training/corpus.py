"""Fill a folder with the pictures that the priors are trained on.

    python training/corpus.py FOLDER        # needs apt, npm, and `pip install resvg-py matplotlib`

None comes from a collection that the project reports figures on. They are photographs that ship
with scikit-image (CC0 or public domain) and with Debian's desktops (Creative Commons or GPL), icons
from four openly licensed sets on npm, and charts, maps and depth maps that are drawn here.
No picture is kept in the project, only what is learnt.
"""

import argparse
import io
import json
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import resvg_py
import skimage.data
from drawn import chart, depth_map, region_map
from PIL import Image

Pictures = Iterator[tuple[str, Image.Image]]

PHOTOGRAPHS = ("astronaut", "chelsea", "coffee", "coins", "rocket", "immunohistochemistry", "text")
WALLPAPERS = {
    "lomiri-wallpapers-16.04": "Dragonfly Picture_0B Picture_1A Wine aitzgorri friends life picosdeeuropa seeding",
    "lomiri-wallpapers-20.04": "Kleiber",
    "mate-backgrounds": "Dune Garden LadyBird RainDrops",
    "plasma-workspace-wallpapers": "BytheWater ColdRipple ColorfulCups EveningGlow FallenLeaf Grey Path",
}
WALLPAPER_SIDE = 640  # shrunk this far, a JPEG has lost its artefacts
ICON_SETS = {
    "fxemoji": "1.2.2",  # Mozilla, Apache-2.0
    "emojione-v1": "1.2.3",  # Emoji One, CC BY-SA 4.0
    "openmoji": "1.2.29",  # OpenMoji, CC BY-SA 4.0
    "devicon": "1.2.68",  # konpa, MIT
}
ICONS_FROM_EACH = 8
DRAWN_OF_EACH = 6


def photographs() -> Pictures:
    for name in PHOTOGRAPHS:
        picture = Image.fromarray(getattr(skimage.data, name)())
        yield f"photo_{name}", picture
        if picture.mode == "RGB":
            yield f"photo_{name}_grey", picture.convert("L").transpose(Image.Transpose.FLIP_LEFT_RIGHT)


def packaged(packages: dict[str, str], side: int) -> Pictures:
    """The named JPEG files of some Debian packages, shrunk to a longer side."""
    for package, names in packages.items():
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run(["apt-get", "download", "-qq", package], cwd=folder, check=True)
            subprocess.run(["dpkg-deb", "--extract", next(Path(folder).iterdir()), folder], check=True)
            for name in names.split():
                paths = (path for path in Path(folder).rglob("*.jpg") if f"/{name}" in str(path))
                with Image.open(max(paths, key=lambda path: path.lstat().st_size)) as picture:
                    picture.thumbnail((side, side), Image.Resampling.LANCZOS)
                    yield f"photo_{name.lower()}", picture.copy()


def icons(random: np.random.Generator) -> Pictures:
    for name, version in ICON_SETS.items():
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run(
                ["npm", "pack", "--silent", f"@iconify-json/{name}@{version}"],
                cwd=folder,
                stdout=subprocess.DEVNULL,
                check=True,
            )
            with tarfile.open(next(Path(folder).iterdir())) as package:
                collection = json.load(package.extractfile("package/icons.json"))
        detailed = sorted(key for key, icon in collection["icons"].items() if len(icon["body"]) > 2000)
        for key in random.choice(detailed, ICONS_FROM_EACH, replace=False):
            icon = {"width": 16, "height": 16, **collection, **collection["icons"][key]}
            box = f"0 0 {icon['width']} {icon['height']}"
            svg = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{box}">{icon["body"]}</svg>'
            png = resvg_py.svg_to_bytes(svg_string=svg, width=int(random.choice([256, 400, 512])), background="white")
            yield f"icon_{name}_{key}", Image.open(io.BytesIO(png)).convert("RGB")


def drawings(random: np.random.Generator) -> Pictures:
    for number in range(DRAWN_OF_EACH):
        yield f"chart_{number}", chart(random)
        yield f"map_{number}", region_map(random)
        yield f"depth_{number}", depth_map(random)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    wallpapers = packaged(WALLPAPERS, WALLPAPER_SIDE)
    for source in (photographs(), wallpapers, icons(np.random.default_rng(1)), drawings(np.random.default_rng(2))):
        for name, picture in source:
            picture.save(folder / f"{name}.png")


if __name__ == "__main__":
    main()
