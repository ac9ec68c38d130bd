"""Draws the README's picture: .gw beside AVIF and JPEG at equal size. Run by `make samples`."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from gwformat import comparison

DOCS = Path(__file__).parent
CAPTION, GAP = 28, 10

if __name__ == "__main__":
    pixels = np.asarray(Image.open(DOCS.parent / "samples" / "lake.png"))
    # JPEG has the fewest sizes to choose from, so the others are held to one of its own.
    found = comparison.within(pixels, comparison.within(pixels, 1800)["JPEG"].size)
    height, width = pixels.shape[:2]
    buffer = Image.new("RGB", (3 * width + 2 * GAP, height + CAPTION), "white")
    for number, name in enumerate((".gw", "AVIF", "JPEG")):
        point, left = found[name], number * (width + GAP)
        buffer.paste(Image.fromarray(point.pixels), (left, 0))
        caption = f"{name}: {point.size:,} bytes, {point.psnr:.1f} dB"
        ImageDraw.Draw(buffer).text((left, height + 5), caption, fill=(28, 32, 48), font=ImageFont.load_default(17))
    buffer.save(DOCS / "figures" / "comparison.png", optimize=True)
