"""The demo page's gallery shows samples in .gw and in AVIF, at equal size. `make samples` runs this to remake it."""

import io
import json
from pathlib import Path

import numpy as np
from PIL import Image

import gwformat

GALLERY, ORIGINALS = Path(__file__).with_name("gallery"), Path(__file__).parents[3] / "samples"
# Each sample's AVIF file aims for this many bytes, and its .gw file may be no larger than the AVIF file.
BUDGETS = {"lake": 1200, "astronaut": 4000, "camera": 1200}


def avif_within(image: Image.Image, budget: int) -> bytes:
    """Return the best AVIF file of `image` that fits in `budget` bytes, or the lowest quality if none fits."""
    best = b""
    for quality in range(101):
        options = {"speed": 2, "subsampling": "4:4:4" if image.mode == "RGB" else "4:0:0", "advanced": {"tune": "psnr"}}
        image.save(file := io.BytesIO(), "AVIF", quality=quality, **options)
        if best and file.tell() > budget:
            break
        best = file.getvalue()
    return best


def main() -> None:
    GALLERY.mkdir(exist_ok=True)
    listing = []
    for name, budget in BUDGETS.items():
        image = Image.open(ORIGINALS / f"{name}.png")
        avif = avif_within(image, budget)
        files = {"gw": gwformat.encode(np.asarray(image), max_bytes=len(avif), effort=7), "avif": avif}
        for suffix, data in files.items():
            (path := GALLERY / f"{name}.{suffix}").write_bytes(data)
            error = np.square(np.asarray(Image.open(path).convert(image.mode), float) - np.asarray(image)).mean()
            listing.append({"file": path.name, "bytes": len(data), "psnr": round(10 * np.log10(255**2 / error), 1)})
    gwformat.save(GALLERY / "photograph.gw", Image.open(ORIGINALS / "astronaut.png"), quality=75)
    (GALLERY / "listing.json").write_text(json.dumps(listing, indent=2) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
