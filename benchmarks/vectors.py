"""What geometry gives beyond its own pixels. It needs `pip install resvg-py`.

    python benchmarks/vectors.py enlarge FOLDER_OF_SVGS
    python benchmarks/vectors.py svg FOLDER --method auto      # with Chromium too, if it is installed

`enlarge` encodes each drawing at 256 pixels, and sets a decode at 1024 and a Lanczos enlargement against
the drawing at 1024. `svg` sets `to_svg`, as other programs draw it, against our own decode.
"""

import argparse
import gzip
import io
import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import resvg_py
from pictures import Pixels, load, print_table, psnr
from PIL import Image

import gwformat


def by_resvg(svg: str, width: int | None = None) -> Pixels:
    png = resvg_py.svg_to_bytes(svg_string=svg, width=width, background="white")
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"))


def by_chromium(svg: str, height: int, width: int) -> Pixels:
    with tempfile.TemporaryDirectory() as folder:
        (drawing := Path(folder, "drawing.svg")).write_text(svg)
        options = [
            "--headless",
            "--no-sandbox",
            "--hide-scrollbars",
            f"--user-data-dir={folder}",
            "--host-resolver-rules=MAP * ~NOTFOUND",
        ]
        shot = [f"--window-size={width + 200},{height + 200}", f"--screenshot={folder}/shot.png"]
        subprocess.run(["chromium", *options, *shot, drawing.as_uri()], check=True, capture_output=True, timeout=120)
        return np.asarray(Image.open(Path(folder, "shot.png")).convert("RGB"))[:height, :width]


def enlargement(path: Path, method: str) -> list[float]:
    small, large = (by_resvg(path.read_text(), width) for width in (256, 1024))
    data, size = gwformat.encode(small, bpp=0.3, residual=False, method=method), large.shape[1::-1]
    lanczos = Image.fromarray(gwformat.decode(data)).resize(size, Image.Resampling.LANCZOS)
    return [psnr(large, gwformat.decode(data, size=size)), psnr(large, np.asarray(lanczos))]


def fidelity(pixels: Pixels, method: str) -> list[float]:
    data = gwformat.encode(pixels, bpp=0.04, residual=False, method=method)
    with warnings.catch_warnings(action="ignore"):
        svg, ours = gwformat.to_svg(data), np.atleast_3d(gwformat.decode(data))
    chromium = psnr(ours, by_chromium(svg, *ours.shape[:2])) if shutil.which("chromium") else np.nan
    return [psnr(ours, by_resvg(svg)), chromium, len(svg) / 1000, len(gzip.compress(svg.encode())) / len(data)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["enlarge", "svg"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--method", default="auto")
    arguments = parser.parse_args()
    if arguments.what == "enlarge":
        headings = ["Drawing", "size=, dB", "Lanczos, dB"]
        rows = {path.stem: enlargement(path, arguments.method) for path in sorted(arguments.folder.glob("*.svg"))}
    else:
        headings = ["Picture", "resvg, dB", "Chromium, dB", "kB", "Gzipped, over .gw"]
        rows = {name: fidelity(pixels, arguments.method) for name, pixels in load([arguments.folder])}
    rows["mean"] = np.mean(list(rows.values()), axis=0).tolist()
    print_table(headings, [[name, *(f"{value:.2f}" for value in values)] for name, values in rows.items()])


if __name__ == "__main__":
    main()
