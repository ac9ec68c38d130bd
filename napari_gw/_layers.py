"""Turns a picture and its partition into the (data, keywords, type) tuples from which napari makes layers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import gwformat

LayerData = tuple[Any, dict[str, Any], str]

# Line widths are in pixels of the picture, so they are set against its size: this is about
# one pixel of the screen when the picture fills the canvas.
_LINES_ACROSS_PICTURE = 600
_COARSE_TO_FINE = {"name": "gw depth", "colors": [(1.0, 0.9, 0.1, 1.0), (0.0, 0.9, 0.9, 0.8), (0.1, 0.4, 1.0, 0.6)]}
_CHANNEL_NAMES = {1: ("value",), 3: ("red", "green", "blue")}


def image_layer(pixels: NDArray[Any], name: str) -> LayerData:
    """The decoded picture, at its true contrast."""
    rgb = pixels.ndim == 3 and pixels.shape[2] == 3
    data = pixels if rgb else pixels.reshape(pixels.shape[:2])
    return data, {"name": name, "rgb": rgb, "contrast_limits": (0, 255)}, "image"


def regions_layer(partition: gwformat.Partition, name: str) -> LayerData:
    """The regions as hidden Labels, with features that napari shows on hover."""
    regions = partition.regions
    features: dict[str, Any] = {
        "index": [region.label for region in regions],  # napari matches rows to labels by this column.
        "depth": [region.depth for region in regions],
        "area": [region.area for region in regions],
    }
    values = np.array([region.value for region in regions]).round(1)
    features.update(zip(_CHANNEL_NAMES[values.shape[1]], values.T, strict=True))
    return partition.labels, {"name": f"{name} regions", "features": features, "visible": False}, "labels"


def cuts_layer(partition: gwformat.Partition, name: str) -> LayerData:
    """The cuts, coloured by depth. They are Vectors, since a Shapes layer takes seconds to build."""
    # Deepest first, so that the main cuts are drawn on top.
    cuts = sorted(partition.cuts, key=lambda cut: -cut.depth)
    segments = [_segments(cut.paths) for cut in cuts]
    keywords: dict[str, Any] = {
        "name": f"{name} cuts",
        "vector_style": "line",
        "edge_width": float(f"{max(partition.labels.shape) / _LINES_ACROSS_PICTURE:.2g}"),
        "opacity": 0.8,
    }
    if not any(map(len, segments)):
        return np.empty((0, 2, 2)), keywords, "vectors"
    counts = [len(each) for each in segments]
    keywords |= {
        "features": {
            "depth": np.repeat([float(cut.depth) for cut in cuts], counts),  # Floats take a colormap, not a cycle.
            "width": np.repeat([cut.width for cut in cuts], counts),
            "curvature": np.repeat([cut.curvature for cut in cuts], counts),
        },
        "edge_color": "depth",
        "edge_colormap": _COARSE_TO_FINE,
        "edge_contrast_limits": (cuts[-1].depth, cuts[0].depth + 1),
    }
    return np.concatenate(segments), keywords, "vectors"


def _segments(paths: tuple[NDArray[Any], ...]) -> NDArray[np.float64]:
    """Polylines as napari's vectors: an (n, 2, 2) array of starts and steps."""
    pieces = [np.stack([path[:-1], np.diff(path, axis=0)], axis=1) for path in paths]
    return np.concatenate([np.empty((0, 2, 2)), *pieces])
