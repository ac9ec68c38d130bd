"""Random charts, maps, depth maps and striped cloth to train on."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from scipy import ndimage


def chart(random: np.random.Generator) -> Image.Image:
    figure = Figure(figsize=(random.uniform(5, 8), random.uniform(3.5, 5)), dpi=100, layout="constrained")
    for axes in figure.subplots(1, random.integers(1, 3), squeeze=False)[0]:
        values = random.uniform(1, 9, (3, random.integers(4, 9)))
        places = np.arange(values.shape[1])
        match random.integers(4):
            case 0:
                axes.stackplot(places, values)
            case 1:
                axes.plot(values.T, marker="o", linewidth=random.uniform(1.5, 4))
            case 2:
                axes.barh(places, values[0])
                axes.barh(places, values[1], left=values[0])
            case _:
                axes.scatter(*values[:2], s=150 * values[2], c=places, cmap="Set2")
        axes.set_title("Series " + "".join(random.choice(list("ABCDEFGH"), 3)))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _rough(random: np.random.Generator, shape: tuple[int, int], scale: float, octaves: int) -> np.ndarray:
    """Noise with about unit variance, whose finer octaves are weaker."""
    total = np.zeros(shape)
    for octave in range(octaves):
        coarse = random.normal(size=[int(side * 2**octave / scale) + 2 for side in shape]).astype(np.float32)
        total += np.asarray(Image.fromarray(coarse).resize(shape[::-1], Image.Resampling.BICUBIC)) / 2**octave
    return total


def region_map(random: np.random.Generator) -> Image.Image:
    """Countries with ragged borders and a few colours, in a sea."""
    shape = (1200, 1500)
    y, x = np.indices(shape) + np.array([45 * _rough(random, shape, 200, 5) for _ in range(2)])
    capitals = random.uniform(0, shape, (random.integers(15, 45), 2))
    countries = np.argmin([np.hypot(y - row, x - column).astype(np.float32) for row, column in capitals], axis=0)
    countries[_rough(random, shape, 450, 6) < -0.3] = len(capitals)
    inks = random.integers(70, 256, (random.integers(4, 9), 3), dtype=np.uint8)
    pixels = inks[[*random.integers(1, len(inks), len(capitals)), 0]][countries]
    if random.random() < 0.5:
        pixels[ndimage.morphological_gradient(countries, 3) > 0] = random.choice([40, 255])
    return Image.fromarray(pixels).reduce(3)


def depth_map(random: np.random.Generator) -> Image.Image:
    """Slanted and rounded things before a wall, with hard edges, and sometimes holes beside them."""
    shape = (380, 460)
    y, x = np.indices(shape) / 400
    depth = np.maximum(50 + 30 * x, 260 * y - 90)
    for nearness in np.sort(random.uniform(70, 200, random.integers(6, 16))):
        turn, (across, down) = random.uniform(0, np.pi), random.uniform(0, 1.1, 2)
        u = ((x - across) * np.cos(turn) + (y - down) * np.sin(turn)) / random.uniform(0.08, 0.35)
        v = ((y - down) * np.cos(turn) - (x - across) * np.sin(turn)) / random.uniform(0.02, 0.2)
        is_round = random.random() < 0.6
        reach = np.hypot(u, v) + 0.15 * _rough(random, shape, 50, 4) if is_round else np.maximum(abs(u), abs(v))
        surface = nearness + random.normal(0, 7) * u + random.normal(0, 4) * v - is_round * 10 * reach**2
        depth = np.where(reach < 1, np.maximum(depth, surface), depth)
    if random.random() < 0.6:
        is_shaded = ndimage.maximum_filter1d(depth, 9, axis=1) > depth + 25
        depth[is_shaded & (_rough(random, shape, 30, 4) > 0.4)] = 0
    return Image.fromarray(np.clip(np.rint(depth), 0, 255).astype(np.uint8))


def with_cloth(grey: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A photograph with patches of folded stripes laid over about half of it."""
    y, x = np.indices(grey.shape)
    patches = np.argmax([_rough(random, grey.shape, 130, 2) for _ in range(8)], axis=0)
    picture = grey + random.normal(0, 2, grey.shape)
    for patch in range(4):
        turn, period = random.uniform(0, np.pi), np.exp(random.uniform(np.log(3), np.log(10)))
        across = x * np.cos(turn) + y * np.sin(turn) + random.uniform(4, 12) * _rough(random, grey.shape, 90, 2)
        contrast = random.uniform(10, 35) * np.exp(0.3 * _rough(random, grey.shape, 40, 2))
        cloth = ndimage.gaussian_filter(picture, 3) + contrast * np.sin(2 * np.pi * across / period)
        picture = np.where(patches == patch, cloth + random.normal(0, 2.5, grey.shape), picture)
    return np.clip(np.rint(ndimage.gaussian_filter(picture, 0.4)), 0, 255).astype(np.uint8)
