"""Draws the sample depth map: balls and a box in the corner of a room, in millimetres."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image

Rays = NDArray[np.float64]  # (row, column, axis): right, down and ahead, with 1 ahead


def _turned(rays: Rays, degrees: float) -> Rays:
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return rays @ np.array([[cosine, 0, sine], [0, 1, 0], [-sine, 0, cosine]])


def _ball(rays: Rays, centre: tuple[float, ...], radius: float) -> NDArray[np.float64]:
    along, lengths = rays @ centre, np.square(rays).sum(axis=2)
    room = along**2 - lengths * (np.dot(centre, centre) - radius**2)
    return np.where(room > 0, (along - np.sqrt(abs(room))) / lengths, np.inf)


def _box(rays: Rays, corner: tuple[float, ...], opposite: tuple[float, ...]) -> NDArray[np.float64]:
    """From outside, its nearest face; from inside, its walls."""
    crossings = np.sort([corner / rays, opposite / rays], axis=0)
    entry, way_out = crossings[0].max(axis=2), crossings[1].min(axis=2)
    return np.where(entry > way_out, np.inf, np.where(entry > 0, entry, way_out))


def draw_depth_map(width: int, height: int) -> Image.Image:
    down, right = (np.mgrid[:height, :width] + 0.5 - np.array([height / 3, width / 2])[:, None, None] + 0.01) / width
    rays = np.stack([right, down, np.ones_like(right)], axis=2)
    surfaces = [
        _box(_turned(rays, 35), (-3.4, -2, -1), (1.5, 1.1, 3.6)),
        _box(_turned(rays, -20), (0.1, 0.35, 2.6), (0.75, 1.1, 3.3)),
        _ball(rays, (0.65, 0.6, 3.0), 0.5),
        _ball(rays, (0.05, 0.88, 2.3), 0.22),
        _ball(rays, (-0.62, 0.15, 2.9), 0.2),
    ]
    return Image.fromarray(np.rint(1000 * np.min(surfaces, axis=0)).astype(np.uint16))
