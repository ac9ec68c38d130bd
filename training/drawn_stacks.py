"""Random label volumes, screens, scanned pages and animations to train on. Each is (slice, row, column, channel)."""

from pathlib import Path

import matplotlib
import numpy as np
import skimage.data
from drawn import chart, region_map
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage, spatial

FONTS = [
    Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf")
    for name in ("DejaVuSans", "DejaVuSerif", "DejaVuSansMono", "DejaVuSans-Bold", "STIXGeneral", "cmss10", "cmr10")
]
WORDS = np.array(" ".join(each.__doc__ for each in (np, ndimage, spatial, matplotlib)).split())


def _noise(random: np.random.Generator, shape: tuple[int, ...], scale: float, thickness: float = 1) -> np.ndarray:
    """With unit variance. `thickness` is that of a slice, in pixels."""
    smooth = ndimage.gaussian_filter(random.normal(size=shape), (scale / thickness, scale, scale), mode="wrap")
    return smooth / smooth.std()


def label_volume(random: np.random.Generator) -> np.ndarray:
    """Cells that fill space, or nuclei apart, as a program finds them or as someone traces them slice by slice."""
    shape, thickness = (20, 144, 144), random.choice([1, 1, 1, 2, 4, 8])
    roughness, jitter = random.choice([0.02, 0.1, 0.25, 0.5]), random.choice([0, 0, 0.3, 0.8])
    points = np.indices(shape) * np.reshape([thickness, 1, 1], (3, 1, 1, 1)).astype(float)
    for axis in points:
        axis += 3 * _noise(random, shape, 9, thickness) + roughness * _noise(random, shape, 1.2, thickness)
        axis += jitter * _noise(random, shape, 3, 100)
    stretch, size = random.choice([1, 1, 0.3]), random.uniform(14, 34)
    extent = np.array([shape[0] * thickness * stretch + size, *shape[1:]])
    centres = random.uniform(0, extent, (int(extent.prod() / size**3) + 4, 3))
    distances, cells = spatial.KDTree(centres).query(np.moveaxis(points, 0, -1) * [stretch, 1, 1])
    labels = random.permutation(len(centres))[cells] + 1
    match random.integers(4):
        case 0:
            labels[distances > size * random.uniform(0.25, 0.5, len(centres))[cells]] = 0
        case 1:
            labels[_noise(random, shape, 6, thickness) + roughness * _noise(random, shape, 1, thickness) > 0.3] = 0
    return labels.astype(np.uint16)[..., None]


def _text(random: np.random.Generator, size: tuple[int, int], height: int, is_subpixel: bool = False) -> np.ndarray:
    """How much of each pixel is ink, for each of three channels."""
    font, page = ImageFont.truetype(random.choice(FONTS), height), Image.new("L", size)
    for top in range(2, size[1] - height, int(height * random.uniform(1.2, 2))):
        line = " ".join(WORDS[(first := random.integers(len(WORDS) - 30)) : first + random.integers(1, 30)])
        ImageDraw.Draw(page).text((3, top), line, 255, font)
    ink = np.asarray(page) / 255
    return np.dstack([ink + is_subpixel * (np.roll(ink, shift, 1) - ink) / 3 for shift in (1, 0, -1)])


def screen(random: np.random.Generator) -> np.ndarray:
    """Panels of text with frames, gradients and thumbnails; or a chart; or a lettered map."""
    kind, is_subpixel = random.integers(5), random.random() < 0.4
    if kind == 0:
        return np.asarray(chart(random))[None]
    pixels = np.array(region_map(random), float) if kind == 1 else np.full((400, 500, 3), 245.0)
    for _ in range(random.integers(4, 9)):
        top, left = random.integers(0, (330, 380))
        panel = pixels[top : top + random.integers(30, 300), left : left + random.integers(100, 450)]
        if kind != 1:
            panel[:] = random.integers(90, 200)
            shade = random.choice([0, 0, 25]) * np.linspace(0, 1, len(panel) - 2)[:, None, None]
            panel[1:-1, 1:-1] = random.choice([255, 238]) - random.choice([0, 60]) * random.random(3) - shade
        ink = _text(random, panel.shape[1::-1], random.integers(10, 19), is_subpixel)
        panel += ink * (random.choice([0, 0, 160]) * random.random(3) - panel)
    photograph = Image.fromarray(getattr(skimage.data, random.choice(["astronaut", "coffee", "chelsea"]))())
    for side in random.choice([16, 24, 60], 3):
        top, left = random.integers(0, 330, 2)
        pixels[top : top + side, left : left + side] = photograph.resize((side, side), Image.Resampling.LANCZOS)
    return np.rint(pixels).astype(np.uint8)[None]


def scanned_page(random: np.random.Generator) -> np.ndarray:
    """Print or a line drawing, a little askew and noisy."""
    if random.random() < 0.7:
        ink = _text(random, (1400, 1000), random.integers(40, 80))[..., 0]
    else:
        ink = ndimage.morphological_gradient(_noise(random, (1, 1000, 1400), 60)[0] // 0.8, 5).clip(0, 1)
    ink = ndimage.gaussian_filter(ndimage.rotate(ink, random.normal(0, 0.5), reshape=False, order=1), 1)[::2, ::2]
    return (ink + random.uniform(0.02, 0.1) * _noise(random, (1, *ink.shape), 0.7) > 0.45)[..., None]


def animation(random: np.random.Generator) -> np.ndarray:
    """Sprites that move and turn over a screen, part of which may scroll."""
    backdrop, frames = screen(random)[0, :240, :320], []
    sprite = Image.fromarray(skimage.data.logo()).resize((random.integers(12, 70),) * 2, Image.Resampling.LANCZOS)
    paces, spin, scroll = random.integers(-5, 6, (2, 2)), random.choice([0, 7]), random.choice([0, 0, 6])
    for time in range(8):
        frame = Image.fromarray(np.vstack([backdrop[:120], np.roll(backdrop[120:], -time * scroll, 0)]))
        for number, pace in enumerate(paces, 1):
            turned = sprite.rotate(time * spin, Image.Resampling.BILINEAR)
            frame.paste(turned, tuple(70 * number + time * pace), turned)
        frames.append(frame)
    if random.random() < 0.6:
        palette = frames[0].quantize(random.choice([16, 64, 256]))
        frames = [frame.quantize(palette=palette, dither=Image.Dither.NONE).convert("RGB") for frame in frames]
    return np.stack(frames)
