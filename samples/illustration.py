"""Draws the sample illustration: smooth shading between anti-aliased lines and arcs."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image

Colour = tuple[int, int, int]
Mask = NDArray[np.bool_]

OVERSAMPLING = 4
HORIZON = 0.64


class Canvas:
    """A unit square, with x to the right and y downwards."""

    def __init__(self, pixels: int) -> None:
        self.y, self.x = (np.mgrid[:pixels, :pixels] + 0.5) / pixels
        self.colours = np.zeros((pixels, pixels, 3))

    def disc(self, x: float, y: float, radius: float) -> Mask:
        return np.hypot(self.x - x, self.y - y) < radius

    def polygon(self, *corners: tuple[float, float]) -> Mask:
        """A convex polygon, whose corners go clockwise."""
        sides = zip(corners, (*corners[1:], corners[0]), strict=True)
        return np.all([(x1 - x0) * (self.y - y0) >= (y1 - y0) * (self.x - x0) for (x0, y0), (x1, y1) in sides], axis=0)

    def fill(self, mask: Mask, top: Colour, bottom: Colour) -> None:
        """Paint a shape with a gradient from its top to its bottom."""
        y = self.y[mask]
        self.colours[mask] = top + np.outer((y - y.min()) / np.ptp(y), np.subtract(bottom, top))


def draw_illustration(size: int) -> Image.Image:
    """A boat on a lake at sunset, `size` pixels square."""
    canvas = Canvas(size * OVERSAMPLING)
    fill, disc, polygon = canvas.fill, canvas.disc, canvas.polygon
    sky = canvas.y < HORIZON

    fill(sky, (44, 52, 118), (255, 160, 112))
    fill(disc(0.60, 0.42, 0.17), (255, 240, 176), (255, 186, 104))
    fill(disc(0.17, 0.15, 0.06) & ~disc(0.20, 0.13, 0.055), (240, 240, 255), (222, 214, 240))

    fill(polygon((0.88, 0.40), (1.20, HORIZON), (0.58, HORIZON)), (128, 84, 140), (190, 112, 130))
    fill(polygon((0.24, 0.31), (0.60, HORIZON), (-0.14, HORIZON)), (60, 50, 108), (96, 68, 122))
    fill(polygon((0.24, 0.31), (0.60, HORIZON), (0.33, HORIZON)), (206, 120, 138), (140, 84, 130))

    fill(~sky, (236, 142, 122), (26, 58, 110))
    fill(disc(0.02, 1.42, 0.60), (24, 78, 96), (14, 42, 68))
    fill(disc(0.52, 1.72, 0.79), (12, 44, 62), (8, 28, 46))

    fill(polygon((0.70, 0.53), (0.70, 0.79), (0.57, 0.79)), (255, 250, 238), (244, 218, 204))
    fill(
        disc(0.50, 0.78, 0.31) & polygon((0.715, 0.5), (0.9, 0.5), (0.9, 0.79), (0.715, 0.79)),
        (244, 86, 76),
        (196, 48, 70),
    )
    fill(polygon((0.55, 0.805), (0.84, 0.805), (0.79, 0.85), (0.60, 0.85)), (40, 30, 62), (24, 22, 50))

    return Image.fromarray(canvas.colours.round().astype(np.uint8)).reduce(OVERSAMPLING)
