"""Random screenshots to train on: panels of text, with charts, gradients and small pictures among them."""

import inspect
import textwrap
from pathlib import Path

import matplotlib
import numpy as np
from drawn import chart, region_map
from PIL import Image, ImageDraw, ImageFont

FONTS = sorted((Path(matplotlib.get_data_path()) / "fonts" / "ttf").glob("DejaVuS*[sofd].ttf"))
WORDS = inspect.getsource(textwrap).split()
SIZE = 720, 480


def screenshot(random: np.random.Generator, pictures: list[Image.Image]) -> Image.Image:
    is_dark, screen = random.random() < 0.3, Image.new("RGB", SIZE)
    split_x, split_y = (int(side * random.uniform(0.25, 0.7)) for side in SIZE)
    for box in ((0, 0, split_x, SIZE[1]), (split_x, 0, SIZE[0], split_y), (split_x, split_y, *SIZE)):
        size, luck = (box[2] - box[0], box[3] - box[1]), random.random()
        if luck < 0.3:
            panel = (chart if luck < 0.18 else region_map)(random).resize(size, Image.Resampling.BOX)
        else:
            panel = _text_panel(size, is_dark, random)
        if random.random() < 0.3:
            panel.paste(pictures[random.integers(len(pictures))].resize((90, 70), Image.Resampling.LANCZOS), (9, 30))
        screen.paste(panel, box[:2])
    return screen


def _text_panel(size: tuple[int, int], is_dark: bool, random: np.random.Generator) -> Image.Image:
    paper = random.integers(20, 50, 3) if is_dark else random.integers(235, 256, 3)
    inks = [tuple(255 - paper)] * 4 + [tuple(random.integers(0, 160, 3) + 95 * is_dark) for _ in range(2)]
    draw = ImageDraw.Draw(panel := Image.new("RGB", size, tuple(paper)))
    for y in range(24):
        draw.line((0, y, size[0], y), tuple(abs(paper - 2 * y)))
    font = ImageFont.truetype(FONTS[random.integers(len(FONTS))], points := int(random.integers(10, 17)))
    for y in range(4, size[1], int(points * random.uniform(1.3, 2.2))):
        first = random.integers(len(WORDS) - 12)
        draw.text((6, y), " ".join(WORDS[first : first + random.integers(12)]), inks[random.integers(6)], font)
    draw.rectangle((0, 0, size[0] - 1, size[1] - 1), outline=(128, 128, 128))
    return panel
