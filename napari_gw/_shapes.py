"""This module exports a partition as a Shapes layer, with a polygon for each region to measure or edit."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from napari.layers import Shapes
from numpy.typing import NDArray
from skimage import measure

from napari_gw._overlays import line_width
from napari_gw._scene import LayerScene
from napari_gw._strokes import LINE_RGB
from napari_gw._waiting import Report

# napari takes a second to add this many shapes, and is slow with them from then on.
MOST_SHAPES = 2000
# A polygon may stray this many pixels from its region's outline. That smooths away the pixels' staircase, and leaves
# few points to edit.
_POLYGON_TOLERANCE = 0.8


def shapes_of(scene: LayerScene, progress: Report) -> Any:
    """Return a Shapes layer of the regions that the sliders show in the plane in view.

    A region that is in several parts gets a polygon for each part.
    """
    import pandas as pd

    assert scene.geometry
    shown = scene.geometry.approximation(**scene.limits_in_view)
    if (count := len(shown.features["index"])) > MOST_SHAPES:
        raise ValueError(f"{count:,} regions are too many for a Shapes layer: slide down to {MOST_SHAPES:,} or fewer")
    parts, polygons = measure.regionprops(measure.label(shown.labels, connectivity=1)), []
    for number, part in enumerate(parts):
        progress(number / len(parts) / 2)
        points = np.concatenate(list(_rings_of(part.image))) + part.bbox[:2]
        polygons.append(np.hstack([np.tile(scene.place, (len(points), 1)), points]))
    table = pd.DataFrame(shown.features).rename(columns={"index": "region"}).set_index("region", drop=False)
    features = table.loc[[shown.labels[tuple(part.coords[0])] for part in parts]]
    return Shapes(
        polygons,
        shape_type="polygon",
        features=features.assign(area=[int(part.area) for part in parts]),
        name=f"{scene.document.name} shapes",
        edge_color=list(LINE_RGB),
        face_color="transparent",
        edge_width=line_width(scene),
    )


def _rings_of(mask: NDArray[np.bool_]) -> Iterator[NDArray[np.float64]]:
    """Yield a mask's outline, and then those of its holes. napari takes consecutive closed rings as one polygon."""
    rings = sorted(measure.find_contours(np.pad(mask, 1), 0.5), key=lambda ring: ring[:, 0].min())
    for ring in rings:
        fewer = measure.approximate_polygon(ring, _POLYGON_TOLERANCE)
        yield (fewer if len(fewer) > 4 else ring)[: -1 if len(rings) == 1 else None] - 1
