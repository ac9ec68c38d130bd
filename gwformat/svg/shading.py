"""Turn a region's shading into SVG fills.

A gradient runs in only one direction, so a second may be laid across it at half opacity.
"""

import numpy as np
from numpy.typing import NDArray

from gwformat.svg.markup import Definitions, colour, element

Floats = NDArray[np.float64]

_FLAT = 0.5  # Differences under this many levels are not drawn. More gives a shorter file, and coarser shading.
# A second gradient lengthens the file, so it must save this much mean squared error, in levels.
_SECOND_GRADIENT_MARGIN = 1.0
_GRADIENT_ERROR = 10_000  # Any gradient must save this much squared error over its whole region.
_SHORT_GRADIENT = 24  # The ends of a gradient of more pixels than this are rounded to whole ones.
_STOPS = 5  # A curved gradient has this many stops. More follow the curve better, and lengthen the file.


def painted(path: str, fills: list[str]) -> list[str]:
    """Return an element that fills the path for each fill. A second fill is half opaque."""
    return [
        element("path", d=path, fill=fill, fill_opacity=0.5 if number else None) for number, fill in enumerate(fills)
    ]


def fills_for(
    points: Floats, colours: Floats, margin: float, definitions: Definitions, area: float = np.inf
) -> list[str]:
    """Return one or two fills that fit the levels `colours` at some (x, y) `points` of a region.

    The gradients reach `margin` pixels past those points. The region's `area` says how much its errors count.
    """
    centre = points.mean(axis=0)
    is_faint = (
        not np.ptp(colours, axis=0).max() > _FLAT or area * colours.clip(0, 255).var(axis=0).mean() < _GRADIENT_ERROR
    )
    if is_faint or not (abs(colours) < 1e6).all():
        return [colour(colours.mean(axis=0))]
    offsets, mean = points - centre, colours.mean(axis=0)
    slopes = np.linalg.lstsq(offsets, colours - mean, rcond=1e-6)[0]
    along = slopes @ np.linalg.svd(offsets @ slopes, full_matrices=False)[2][0]
    along = along / np.hypot(*along) if np.hypot(*along) > 1e-9 else np.array([1.0, 0.0])
    ways = np.array([along, (-along[1], along[0])])
    places = offsets @ ways.T
    powers = [places[:, :1] ** (0, 1, 2), places[:, 1:] ** (0, 1, 2)]
    one = [np.linalg.lstsq(powers[0], colours, rcond=1e-9)[0]]
    two = np.split(np.linalg.lstsq(np.hstack(powers), colours - mean, rcond=1e-9)[0], 2)
    two = [
        2 * factors + np.outer((1, 0, 0), mean - 2 * (own @ factors).mean(axis=0))
        for factors, own in zip(two, powers, strict=True)
    ]

    def error(layers: list[Floats]) -> float:
        shown = np.mean([(own @ factors).clip(0, 255) for factors, own in zip(layers, powers, strict=False)], axis=0)
        return float(np.square(shown - colours.clip(0, 255)).mean())

    layers = enumerate(two if error(two) + max(_SECOND_GRADIENT_MARGIN, _GRADIENT_ERROR / area) < error(one) else one)
    return [_gradient(centre, ways[n], places[:, n], margin, factors, definitions) for n, factors in layers]


def _gradient(
    centre: Floats, way: Floats, places: Floats, margin: float, factors: Floats, definitions: Definitions
) -> str:
    """Define a gradient along the direction `way`, whose levels are a quadratic with the coefficients `factors`."""
    stops = np.linspace(places.min() - margin, places.max() + margin, _STOPS)
    colours = (stops[:, None] ** (0, 1, 2) @ factors).clip(0, 255)
    if abs(np.linspace(colours[0], colours[-1], _STOPS) - colours).max() < _FLAT:
        stops, colours = stops[:: _STOPS - 1], colours[:: _STOPS - 1]
    (x1, y1), (x2, y2) = centre + np.outer(stops[[0, -1]], way)
    return definitions.gradient(
        "linear",
        np.linspace(0, 1, len(stops)),
        colours,
        int(np.ptp(stops) < _SHORT_GRADIENT),
        x1=x1,
        y1=y1,
        x2=x2,
        y2=y2,
    )
