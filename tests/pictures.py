"""Small pictures drawn from formulas, and ways to measure and damage their files."""

import math

import numpy as np
from scipy import ndimage, spatial

EDGE_NORMAL, EDGE_OFFSET = np.array([0.6, 0.8]), 33.3  # the line (row, column) · normal = offset
DISC_CENTRE, DISC_RADIUS = np.array([22.4, 30.7]), 15.2
DARK, LIGHT = (30, 60, 110), (240, 200, 90)
_SUBSAMPLES = 4


def _drawn(paint, height, width):
    """`paint(row, column)`, averaged over each pixel."""
    rows, columns = (np.mgrid[: height * _SUBSAMPLES, : width * _SUBSAMPLES, :1][:2] + 0.5) / _SUBSAMPLES - 0.5
    fine = paint(rows, columns).reshape(height, _SUBSAMPLES, width, _SUBSAMPLES, -1)
    return np.rint(fine.mean(axis=(1, 3))).clip(0, 255).astype(np.uint8)


def edge():
    return _drawn(lambda y, x: np.where(EDGE_NORMAL[0] * y + EDGE_NORMAL[1] * x < EDGE_OFFSET, DARK, LIGHT), 48, 64)


def disc():
    row, column = DISC_CENTRE
    return _drawn(lambda y, x: np.where(np.hypot(y - row, x - column) < DISC_RADIUS, LIGHT, DARK), 48, 64)


def landscape(height=40, width=56):
    """A colour illustration: a shaded sky, a sun, a wavy hill and a house."""

    def paint(rows, columns):
        y, x = (rows + 0.5) / height, (columns + 0.5) / width
        picture = np.array([70, 130, 230]) + y * np.array([150, 90, -20])
        picture = np.where(np.hypot(y - 0.28, 1.4 * (x - 0.72)) < 0.17, (255, 215, 60), picture)
        picture = np.where(y > 0.62 + 0.1 * np.sin(8 * x), np.array([30, 150, 50]) + x * (70, -60, 0), picture)
        picture = np.where((abs(x - 0.28) < 0.12) & (abs(y - 0.66) < 0.14), (235, 225, 205), picture)
        return np.where((y < 0.52) & (y > 0.3 + 1.3 * abs(x - 0.28)), (170, 40, 35), picture)

    return _drawn(paint, height, width)


def marble(height=44, width=52):
    """Grey, with veins and grain like a photograph's: every further byte lowers the error."""
    y, x = np.mgrid[:height, :width]
    veins = 70 * np.sin(x / 6 + 2 * np.sin(y / 7)) + np.where(2 * y > x + 12, 35, -30)
    return (125 + veins + np.random.default_rng(1).normal(0, 5, y.shape)).clip(0, 255).astype(np.uint8)


def stripes(slope, side=128):
    """Fine ones, which move right by `slope` for each row down."""
    y, x = np.mgrid[:side, :side]
    return np.rint(128 + 60 * np.sin(2.2 * (x - slope * y))).astype(np.uint8)


def noise(*shape):
    return np.random.default_rng(shape).integers(0, 256, shape, np.uint8)


def blots(height, width):
    """Ragged patches that cover about an eighth of a picture."""
    field = ndimage.gaussian_filter(np.random.default_rng(3).normal(size=(height, width)), 3)
    return field > np.quantile(field, 7 / 8)


def depth_map(height=48, width=64):
    """A slanted disc before a slanted wall, with a hard and ragged outline."""
    y, x = np.mgrid[-1 : 1 : height * 1j, -1 : 1 : width * 1j]
    ragged = ndimage.gaussian_filter(np.random.default_rng(4).normal(0, 0.08, (height, width)), 1.2)
    return np.where(np.hypot(x, y) + ragged < 0.65, 180 + 20 * y, 70 + 15 * x).round().astype(np.uint8)


def psnr(one, other):
    error = np.mean((one.astype(float) - other) ** 2)
    return 10 * math.log10(255**2 / error) if error else math.inf


def corruptions(data, count, rng):
    """Copies of a file with a bit flipped, a byte replaced, or the tail overwritten. Magic and length are spared."""
    for number in range(count):
        damaged, place = bytearray(data), rng.integers(3, len(data))
        rest = len(data) - place
        match number % 4:
            case 0:
                damaged[place] ^= 1 << rng.integers(8)
            case 1:
                damaged[place] = rng.integers(256)
            case 2:
                damaged[place:] = rng.bytes(rest)
            case 3:
                damaged[place:] = bytes([rng.choice([0, 255])]) * rest
        yield bytes(damaged)


def cells(depth, height, width, count=12):
    """A label volume: each voxel has the number of the nearest of some points, or 0 if that is far."""
    points = np.random.default_rng(count).random((count, 3)) * (depth, height, width)
    distances, nearest = spatial.KDTree(points).query(np.moveaxis(np.indices((depth, height, width)), 0, -1))
    return np.where(distances**2 < height * width / count, nearest + 1, 0)


def page(height=60, width=90):
    """Rows of a few smoothed glyphs, in colour on white."""
    rng = np.random.default_rng(4)
    glyphs = np.pad(rng.choice([0, 90, 170, 255], (7, 7, 4), p=[0.4, 0.2, 0.2, 0.2]), ((0, 0), (1, 2), (1, 1)))
    ink = np.block([list(row) for row in glyphs[rng.integers(7, size=(height // 10 + 1, width // 6 + 1))]])
    return (255 - ink[:height, :width, None] * np.array([1, 0.9, 0.5])).astype(np.uint8)


def with_sprite(backdrop, frames, side=8):
    """A textured square that moves along the top of a still picture."""
    stack = np.repeat(backdrop[None], frames, axis=0)
    for number, frame in enumerate(stack):
        left = 2 * number % (frame.shape[1] - side)
        frame[2 : 2 + side, left : left + side] = backdrop[::-1][:side, :side] // 2 + 1
    return stack


def woven(height=96, width=128):
    """The landscape in grey, with two patches of fine stripes."""
    y, x = np.mgrid[:height, :width]
    patches = ((25, 30, 1.3 * x + 0.8 * y), (65, 95, 0.5 * x - 1.6 * y))
    stripes = sum(45 * np.exp(-((y - a) ** 2 + (x - b) ** 2) / 300) * np.sin(phase) for a, b, phase in patches)
    return np.uint8(0.6 * landscape(height, width).mean(axis=2) + 50 + stripes)


def cloth(side=96):
    """Curved threads over slow waves, with a little grain."""
    y, x = np.mgrid[:side, :side]
    grain = np.random.default_rng(5).normal(0, 2, y.shape)
    return np.uint8(128 + 40 * np.sin(1.9 * (x + 9 * np.sin(y / 20))) + 30 * np.sin(y / 3 + x / 5) + grain)


def screenshot(height=150, width=240):
    """Smoothed text that never quite repeats, beside a flat panel."""
    text = ndimage.zoom(page(2 * height, 2 * width), (0.71, 0.63, 1), order=1)[:height, :width]
    text[:, : width // 4] = DARK
    return text


def with_inset(screen, picture, top, left):
    screen = screen.copy()
    screen[top : top + picture.shape[0], left : left + picture.shape[1]] = picture
    return screen


def exposure(side=256, noise=(2, 100, 3), background=20, seed=0):
    """Return a simulated camera's picture of round cells, dim and bright, and the cells' labels."""
    (gain, offset, read), rng, (y, x) = noise, np.random.default_rng(seed), np.mgrid[:side, :side]
    labels = np.where(np.hypot(y % 64 - 32, x % 64 - 32) < 14, 1 + y // 64 * (side // 64) + x // 64, 0)
    photons = ndimage.gaussian_filter(background + np.append(0, np.geomspace(20, 3000, labels.max()))[labels], 1.5)
    return np.rint(offset + gain * rng.poisson(photons) + rng.normal(0, read, photons.shape)).astype("u2"), labels
