"""Previews of 50 to 400 bytes, to show while a picture loads. Each keeps the exact shape, and alpha roughly.

Usage: python samples/previews.py OUTPUT.png
"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

import gwformat

SAMPLES = Path(__file__).parent
BUDGETS = (50, 100, 200, 400)
SIDE, GAP, CAPTION = 192, 8, 26


def pictures() -> list[Image.Image]:
    badge = Image.open(SAMPLES / "lake.png").convert("RGBA")
    y, x = np.mgrid[-1 : 1 : badge.height * 1j, -1 : 1 : badge.width * 1j]
    badge.putalpha(Image.fromarray(np.uint8(255 * np.clip(8 * (1 - np.hypot(x, y)), 0, 1))))
    return [Image.open(SAMPLES / "astronaut.png").crop((0, 0, 384, 256)), badge]


def row_for(picture: Image.Image) -> Image.Image:
    size = SIDE, round(SIDE * picture.height / picture.width)
    panels = {"original": picture.resize(size, Image.Resampling.LANCZOS)}
    for budget in BUDGETS:
        preview = gwformat.encode(picture, max_bytes=budget)
        panels[f"{len(preview)} bytes"] = Image.fromarray(gwformat.decode(preview, size=size))
    row = Image.new("RGBA", (len(panels) * (SIDE + GAP) - GAP, size[1] + CAPTION), "white")
    for number, (caption, panel) in enumerate(panels.items()):
        row.alpha_composite(panel.convert("RGBA"), (number * (SIDE + GAP), 0))
        ImageDraw.Draw(row).text((number * (SIDE + GAP), size[1] + 3), caption, "black", ImageFont.load_default(15))
    return row


if __name__ == "__main__":
    Image.fromarray(np.vstack([row_for(picture).convert("RGB") for picture in pictures()])).save(
        sys.argv[1], optimize=True
    )
