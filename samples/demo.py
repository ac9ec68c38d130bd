"""Saves and reopens one sample through Pillow and one through imageio, and draws what came of them.

Usage: python samples/demo.py OUTPUT_FOLDER
"""

import argparse
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

import gwformat  # Only for the partition: saving and opening need no import.

SAMPLES = Path(__file__).parent
MARGIN = 16
CAPTION_HEIGHT = 30
OVERSAMPLING = 4  # Pillow draws lines without anti-aliasing.
PAPER = (255, 255, 255)
INK = (28, 32, 48)

Pixels = NDArray[np.uint8]
Panel = tuple[str, Image.Image]


def through_pillow(source: Path, target: Path, max_bytes: int) -> Pixels:
    with Image.open(source) as original:
        original.save(target, max_bytes=max_bytes)
    with Image.open(target) as reopened:
        return np.asarray(reopened)


def through_imageio(source: Path, target: Path, max_bytes: int) -> Pixels:
    iio.imwrite(target, iio.imread(source), max_bytes=max_bytes)
    return iio.imread(target)


def psnr(original: Pixels, result: Pixels) -> float:
    return float(10 * np.log10(255**2 / np.mean((original.astype(float) - result) ** 2)))


def draw_partition(result: Image.Image, partition: gwformat.Partition) -> Image.Image:
    """The cuts over a faded copy of the picture; the deeper a cut, the thinner its line."""
    faded = Image.blend(result, Image.new("RGB", result.size, PAPER), 0.5)
    buffer = faded.resize((result.width * OVERSAMPLING, result.height * OVERSAMPLING))
    pen = ImageDraw.Draw(buffer)
    for cut in partition.cuts:
        for path in cut.paths:
            points = (path[:, ::-1] + 0.5) * OVERSAMPLING
            pen.line(points.ravel().tolist(), fill=INK, width=max(2, 6 - cut.depth // 2))
    return buffer.reduce(OVERSAMPLING)


def describe(source: Path, target: Path, result: Pixels) -> list[Panel]:
    """One row of the picture: original, result and partition."""
    original, data = iio.imread(source), target.read_bytes()
    partition, picture = gwformat.partition(data), Image.fromarray(result)
    return [
        (f"{source.name}: {source.stat().st_size:,} bytes", Image.fromarray(original)),
        (f"{target.name}: {len(data):,} bytes, {psnr(original, result):.1f} dB", picture),
        (f"its partition: {len(partition.regions):,} regions", draw_partition(picture, partition)),
    ]


def lay_out(rows: list[list[Panel]]) -> Image.Image:
    """A grid of captioned panels, which are all of one size."""
    width, height = rows[0][0][1].size
    step_x, step_y = width + MARGIN, height + CAPTION_HEIGHT + MARGIN // 2
    buffer = Image.new("RGB", (MARGIN + step_x * len(rows[0]), MARGIN + step_y * len(rows)), PAPER)
    pen, font = ImageDraw.Draw(buffer), ImageFont.load_default(17)
    for row, panels in enumerate(rows):
        for column, (caption, picture) in enumerate(panels):
            x, y = MARGIN + column * step_x, MARGIN + row * step_y
            buffer.paste(picture, (x, y))
            pen.text((x, y + height + 6), caption, fill=INK, font=font)
    return buffer


def main() -> None:
    parser = argparse.ArgumentParser(description="Save and reopen two samples as .gw, and draw the results.")
    parser.add_argument("folder", type=Path, help="where the .gw files and demo.png go")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)

    rows = []
    for host, round_trip, name, max_bytes in [
        ("Pillow", through_pillow, "lake", 600),
        ("imageio", through_imageio, "astronaut", 4000),
    ]:
        source, target = SAMPLES / f"{name}.png", folder / f"{name}.gw"
        rows.append(describe(source, target, round_trip(source, target, max_bytes)))
        print(f"{host:8}", " -> ".join(caption for caption, _ in rows[-1]), flush=True)
    lay_out(rows).save(folder / "demo.png", optimize=True)
    print(f"Original, result and partition: {folder / 'demo.png'}")


if __name__ == "__main__":
    main()
