"""Draws the figure of each method in how-it-works.md: a decoded picture beside its geometry. Run by `make samples`."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

import gwformat

DOCS = Path(__file__).parent
CAMERA, LAKE = (np.asarray(Image.open(DOCS.parent / "samples" / f"{name}.png")) for name in ("camera", "lake"))
Y, X = np.mgrid[:384, :384]
CLOTH = np.uint8(110 + 55 * np.sin(1.7 * (X + 22 * np.sin(Y / 50 + X / 170))) * (np.hypot(X - 192, Y - 192) < 175))
FIGURES = {"gw": (CAMERA, 600), "bsp": (LAKE, 400), "gpp": (LAKE, 500), "bandelet": (CLOTH, 2500), "dpcm": (LAKE, 2000)}
SIDE, CAPTION, GAP, OVERSAMPLING = 384, 28, 12, 3
INK, ACCENT = (28, 32, 48), (214, 40, 90)


def with_geometry(picture: Image.Image, partition: gwformat.Partition) -> Image.Image:
    scale = SIDE * OVERSAMPLING / picture.width
    buffer = Image.blend(picture, Image.new("RGB", picture.size, "white"), 0.5).resize((SIDE * OVERSAMPLING,) * 2)
    strokes = [(path, INK, 2) for cut in partition.cuts for path in cut.paths]
    strokes += [(contour.points, ACCENT, 4) for contour in partition.contours]
    strokes += [(path, ACCENT, 3) for square in partition.squares for path in square.paths]
    for points, colour, width in strokes:
        ImageDraw.Draw(buffer).line(((points[:, ::-1] + 0.5) * scale).ravel().tolist(), fill=colour, width=width)
    return buffer.reduce(OVERSAMPLING)


def figure(method: str, original: np.ndarray, max_bytes: int) -> Image.Image:
    data = gwformat.encode(original, method=method, max_bytes=max_bytes)
    decoded, partition = gwformat.decode(data), gwformat.partition(data)
    psnr = 10 * np.log10(255**2 / np.mean((original.astype(float) - decoded) ** 2))
    picture = Image.fromarray(decoded).convert("RGB")
    buffer = Image.new("RGB", (2 * SIDE + GAP, SIDE + CAPTION), "white")
    buffer.paste(picture.resize((SIDE, SIDE)), (0, 0))
    buffer.paste(with_geometry(picture, partition), (SIDE + GAP, 0))
    caption = f"{method}: {len(data):,} bytes, {psnr:.1f} dB, {len(partition.regions):,} regions"
    ImageDraw.Draw(buffer).text((0, SIDE + 5), caption, fill=INK, font=ImageFont.load_default(16))
    return buffer


if __name__ == "__main__":
    for method, (original, max_bytes) in FIGURES.items():
        figure(method, original, max_bytes).save(DOCS / "figures" / f"{method}.png", optimize=True)
