"""This module makes the overlays: layers that lie over a picture and show its geometry, its bits or its error.

Each kind of overlay is called a role. The "chain" is the highlight on one node and on the nodes above it, and the
"wavelet" is what that node adds to its parent. An overlay is made
for the plane in view alone, except that the error and the overlays of large planes are read lazily for any plane.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_gw import _pyramids
from napari_gw._notes.placement import PLACEMENT
from napari_gw._planes import finest, lazy_stack
from napari_gw._scene import LayerData, LayerScene, warm_up_napari
from napari_gw._strokes import LINE_RGB, NO_STROKES

OVERLAY = "gwformat"  # An overlay's metadata gives its role under this key.
# Overlays are stacked in this order, bottom first.
ROLES = ("bits", "depth", "error", "regions", "chain", "cuts", "wavelet")

# A line's width is the picture's longer side divided by this, which is one or two screen pixels when the picture fills
# the canvas. Thinner lines hide less of the picture, but are harder to see.
_LINES_ACROSS_PICTURE = 420
_STROKE_NAMES = {"gpp": "contours", "bandelet": "flow", "dpcm": "flow"}
_OUTLINE_COLOURS = {"name": "gw cuts", "colors": [(*LINE_RGB, 0), (*LINE_RGB, 0.8)]}
# These colours are clear where there is little to show, so that the picture is seen through them.
_BIT_COLOURS = {"name": "gw bits", "colors": [(0.5, 0.1, 0.9, 0), (0.9, 0.1, 0.5, 0.5), (1, 0.7, 0, 0.8)]}
_ERROR_COLOURS = {
    "name": "gw error",
    "colors": [(0, 0.45, 1, 0.9), (0, 0.45, 1, 0), (1, 0.15, 0, 0), (1, 0.15, 0, 0.9)],
    "controls": [0, 0.499, 0.501, 1],
}
_CHANGE_COLOURS = {"name": "gw change", "colors": [(1, 0.15, 0, 0), (1, 0.15, 0, 0.9)]}
_DEPTH_OPACITY = 0.7
WITH_COLOUR_BAR = ("bits", "depth", "error")
# The chain darkens the picture less for each ancestor that contains a pixel, and tints the chosen node itself.
_CHAIN_COLOURS = {
    "name": "gw chain",
    "colors": [(0, 0, 0.1, 0.65), (0, 0, 0.1, 0), (1, 0.1, 0.5, 0.6), (1, 0.1, 0.5, 0.6)],
    "controls": [0, 0.97, 0.98, 1],
}


def offered(scene: LayerScene) -> set[str]:
    """Return the roles that have something to show in the plane in view."""
    roles, geometry = set[str]() if scene.original is None else {"error"}, scene.geometry
    if scene.document.has_large_planes:
        return roles | ({"cuts", "regions"} if scene.document.methods & {"gw", "bsp", "gpp"} else set())
    if geometry is None:
        return roles
    is_offered = {
        "bits": not scene.is_found,
        "depth": geometry.most_depth,
        "regions": len(geometry.whole) > 1,
        "cuts": geometry.has_strokes,
        "chain": scene.focus,
        "wavelet": scene.focus and scene.has_tree and scene.kind == "image",
    }
    return roles | {role for role in is_offered if is_offered[role]}


def overlay(scene: LayerScene, role: str) -> LayerData | None:
    """Return the overlay for a role, or None if it has nothing to show.

    The scene must be a frozen copy, since a lazy layer reads it later.
    """
    # In a stack, the layer of cuts stays in the viewer, empty, while a plane without cuts is in view.
    is_between_cuts = role == "cuts" and scene.document.axes and scene.document.methods
    if role not in offered(scene) and not (is_between_cuts and not scene.document.has_large_planes):
        return None
    data, keywords, kind = (_LARGE_MAKERS if scene.document.has_large_planes else _MAKERS)[role](scene)
    warm_up_napari(kind, finest(data).dtype)
    placement = {name: scene.keywords[name] for name in PLACEMENT if name in scene.keywords}
    return data, {"name": f"{scene.document.name} {role}", "metadata": {OVERLAY: role}} | placement | keywords, kind


def role_in(metadata: Mapping[Any, Any]) -> str | None:
    """Return the role that a layer's metadata gives it, or None if the layer is not an overlay."""
    return role if isinstance(role := metadata.get(OVERLAY), str) and role in ROLES else None


def is_empty(layer: LayerData) -> bool:
    return layer[2] == "vectors" and not len(layer[0])


def line_width(scene: LayerScene) -> float:
    """Return the width of an overlay's lines, in pixels of the picture."""
    return float(f"{max(scene.document.grid[-2:]) / _LINES_ACROSS_PICTURE:.2g}")


def _cuts(scene: LayerScene) -> LayerData:
    document, geometry = scene.document, scene.geometry
    strokes = geometry.strokes(**scene.limits_in_view) if geometry else NO_STROKES
    vectors = np.pad(strokes.vectors, ((0, 0), (0, 0), (len(scene.place), 0)))
    vectors[:, 0, :-2] = scene.place
    name = "cuts" if document.methods & {"gw", "bsp"} else _STROKE_NAMES[min(document.methods)]
    keywords = {
        "name": f"{document.name} {name}",
        "vector_style": "line",
        "edge_width": line_width(scene),
        "opacity": 0.9,
    }
    return (
        vectors,
        keywords | ({"edge_color": strokes.colours} if len(vectors) else {"ndim": vectors.shape[2]}),
        "vectors",
    )


def _regions(scene: LayerScene) -> LayerData:
    assert scene.geometry
    shown = scene.geometry.approximation(**scene.limits_in_view)
    labels = shown.labels.astype(np.min_scalar_type(scene.geometry.whole.stop))  # napari draws narrow types faster.
    return _in_view(scene, labels), {"features": shown.features}, "labels"


def _depth(scene: LayerScene) -> LayerData:
    assert scene.geometry
    shown = scene.geometry.approximation(**scene.limits_in_view)
    return _heat(_in_view(scene, shown.depth), "viridis", scene.geometry.most_depth, opacity=_DEPTH_OPACITY)


def _bits(scene: LayerScene) -> LayerData:
    shown = scene.document.bit_map(scene.plane)
    return _heat(_in_view(scene, shown), _BIT_COLOURS, np.quantile(shown[::3, ::3], 0.98))


def _error(scene: LayerScene) -> LayerData:
    def read(plane: int) -> NDArray[Any]:
        is_at_hand = isinstance(scene.whole, np.ndarray) and not scene.limits
        shown = scene.whole[np.unravel_index(plane, scene.document.axes)] if is_at_hand else scene.picture_of(plane)
        return scene.errors_of(plane, shown)

    shown = read(scene.plane)
    if scene.kind == "labels":
        return _heat(_by_plane(scene, shown.dtype, read), _CHANGE_COLOURS, 1)
    return _heat(_by_plane(scene, shown.dtype, read), _ERROR_COLOURS, abs(shown).max(), is_signed=True)


def _wavelet(scene: LayerScene) -> LayerData:
    """Return what the chosen node adds to its parent's shading. Mid-grey stands for zero, and hides all else."""
    assert scene.geometry
    assert scene.focus
    document, depth = scene.document, len(scene.geometry.path_to(scene.focus)) - 1
    wavelet = document.picture(scene.plane, depth=depth).astype(np.float32)
    if depth:
        wavelet -= document.picture(scene.plane, depth=depth - 1)
    is_inside = (scene.focus.start <= scene.geometry.labels) & (scene.geometry.labels < scene.focus.stop)
    wavelet = np.nan_to_num(wavelet[..., :3] * is_inside[..., None] if document.is_colour else wavelet * is_inside)
    greatest = abs(wavelet).max()
    if not document.is_colour:
        return _heat(_in_view(scene, wavelet), "gray", greatest, is_signed=True)
    colours = np.rint(127.5 + 127.5 * wavelet / (greatest or 1)).astype(np.uint8)
    return _in_view(scene, colours, (3,)), {"rgb": True}, "image"


def _chain(scene: LayerScene) -> LayerData:
    assert scene.geometry
    assert scene.focus
    counts = scene.geometry.chain(scene.focus)
    return _heat(_in_view(scene, counts), _CHAIN_COLOURS, counts.max())


def _large_cuts(scene: LayerScene) -> LayerData:
    return _pyramid(_heat(_pyramids.outlines(_pyramids.regions(scene.document)), _OUTLINE_COLOURS, 1))


def _large_regions(scene: LayerScene) -> LayerData:
    return _pyramid((_pyramids.regions(scene.document), {}, "labels"))


_MAKERS = {
    "bits": _bits,
    "depth": _depth,
    "error": _error,
    "regions": _regions,
    "cuts": _cuts,
    "chain": _chain,
    "wavelet": _wavelet,
}
_LARGE_MAKERS = {"error": _error, "regions": _large_regions, "cuts": _large_cuts}


def _pyramid(layer: LayerData) -> LayerData:
    """Mark a layer whose data is a list of levels as multiscale, or unwrap its only level."""
    levels, keywords, kind = layer
    return levels if len(levels) > 1 else levels[0], keywords | {"multiscale": len(levels) > 1}, kind


def _heat(values: Any, colormap: Any, greatest: Any, *, is_signed: bool = False, opacity: float = 1) -> LayerData:
    """Return a heat map whose colours run up to `greatest`, from 0 or else from its negative."""
    top = float(greatest) if 0 < greatest < np.inf else 1
    limits = -top if is_signed else 0, top
    return values, {"colormap": colormap, "contrast_limits": limits, "rgb": False, "opacity": opacity}, "image"


def _in_view(scene: LayerScene, shown: NDArray[Any], colours: tuple[int, ...] = ()) -> Any:
    """Return layer data that has `shown` in the plane in view, and zeros in every other plane."""
    return _by_plane(scene, shown.dtype, lambda plane: shown if plane == scene.plane else shown.dtype.type(0), colours)


def _by_plane(
    scene: LayerScene, dtype: np.dtype[Any], read: Callable[[int], NDArray[Any]], colours: tuple[int, ...] = ()
) -> Any:
    """Return layer data on the picture's grid, whose planes come from `read`."""
    axes, grid = scene.document.axes, scene.document.grid
    if axes or scene.place:
        return lazy_stack(read, axes, (*grid[len(axes) :], *colours), dtype)
    return read(0)
