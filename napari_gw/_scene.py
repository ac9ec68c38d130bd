"""A document as the (data, keywords, type) tuples from which napari makes layers."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_gw._document import NOTE, PlaneStack
from napari_gw._geometry import Geometry
from napari_gw._placement import placement_in

LayerData = tuple[Any, dict[str, Any], str]

PART = "gwformat"  # the key in a layer's metadata for its `Part`
# Line widths are in pixels of the picture: this is about one of the screen when the picture fills the canvas.
_LINES_ACROSS_PICTURE = 560
_STROKE_NAMES = {"gpp": "contours", "bandelet": "flow", "dpcm": "flow"}
_OUTLINE_COLOURS = {"name": "gw cuts", "colors": [(1, 0.9, 0.1, 0), (1, 0.9, 0.1, 0.6)]}
_CHAIN_COLOURS = {  # a veil that lifts step by step, and a tint on the region itself
    "name": "gw chain",
    "colors": [(0, 0, 0.1, 0.65), (0, 0, 0.1, 0), (1, 0.1, 0.5, 0.6), (1, 0.1, 0.5, 0.6)],
    "controls": [0, 0.97, 0.98, 1],
}


class Part(NamedTuple):
    scene: "LayerSet"
    role: str

    def __deepcopy__(self, memo: Any) -> None:
        """A layer that is duplicated is on its own."""


class LayerSet:
    """Its layers are by role, from bottom to top."""

    def __init__(self, document: PlaneStack) -> None:
        self.document = document
        self.geometry: Geometry | None = None
        self.has_tree = bool(document.methods) and document.methods <= {"gw", "bsp"}
        self.limits: dict[str, int] = {}  # `terms` and `depth`, while they leave something out

    def layers(self) -> dict[str, LayerData]:
        document, planes = self.document, self.document.planes
        layers = {"picture": self._picture_layer(self.picture())}
        if document.methods:
            self.geometry = Geometry(list(map(document.partition, planes)), self._overlay_axes)
            whole, bits = self.geometry.approximation(), self._overlaid(list(map(document.bit_map, planes)))
            layers["bits"] = self._heat("bits", bits, "inferno", float(np.quantile(bits[..., ::3, ::3], 0.98)))
            layers["depth"] = self._heat("depth", whole.depth, "viridis", self.geometry.most_depth)
            layers["regions"] = self._layer("regions", whole.labels, "labels", features=whole.features, visible=False)
            layers["strokes"] = self._strokes_layer(whole.strokes.vectors, whole.strokes.colours)
        return layers

    def lazy_layers(self) -> dict[str, LayerData]:
        """Multiscale where a plane is large. The partition is found for the part in view, once that is near enough."""
        from napari_gw import _lazy

        layers = {"picture": self._picture_layer(_lazy.pictures(self.document))}
        if self.document.methods:
            regions = _lazy.regions(self.document)
            layers["regions"] = self._layer("regions", regions, "labels", visible=False)
            style = {"colormap": _OUTLINE_COLOURS, "contrast_limits": (0, 1), "rgb": False}
            layers["cuts"] = self._layer("cuts", _lazy.outlines(regions), "image", **style)
        return {
            role: (levels if len(levels) > 1 else levels[0], keywords | {"multiscale": len(levels) > 1}, kind)
            for role, (levels, keywords, kind) in layers.items()
        }

    def picture(self) -> NDArray[Any]:
        return self.document.stacked([self.document.picture(plane, **self.limits) for plane in self.document.planes])

    def error_layer(self, errors: NDArray[Any]) -> LayerData:
        return self._heat("error", errors, "magma", float(errors.max()))

    def chain_layer(self, counts: NDArray[np.int32]) -> LayerData:
        limits = (0, int(counts.max()))
        return self._layer("chain", counts, "image", colormap=_CHAIN_COLOURS, contrast_limits=limits, rgb=False)

    @property
    def _overlay_axes(self) -> tuple[int, ...]:
        return (*self.document.axes, 1) if self.document.has_channel_axis and self.document.axes else self.document.axes

    def _overlaid(self, planes: list[NDArray[Any]]) -> NDArray[Any]:
        return np.stack(planes).reshape(*self._overlay_axes, *planes[0].shape)

    def _picture_layer(self, pixels: Any) -> LayerData:
        document = self.document
        if document.is_labels:
            layer = self._layer("picture", pixels, "labels")
        else:
            true_contrast = {"contrast_limits": (0, 255)} if document.info.dtype == np.uint8 else {}
            layer = self._layer("picture", pixels, "image", rgb=document.is_colour, **true_contrast)
        is_recoloured = document.info.mode not in ("L", "RGB", "RGBA", "channels")
        stale = (NOTE, "transparency", "icc_profile") if is_recoloured else (NOTE,)
        kept = {key: value for key, value in document.info.metadata.items() if key not in stale}
        layer[1].update(name=document.name, metadata=kept | layer[1]["metadata"])
        return layer

    def _strokes_layer(self, vectors: NDArray[np.float64], colours: NDArray[np.float64]) -> LayerData:
        info = self.document.info
        width = float(f"{max(info.width, info.height) / _LINES_ACROSS_PICTURE:.2g}")
        layer = self._layer("strokes", vectors, "vectors", vector_style="line", edge_width=width, opacity=0.9)
        layer[1]["name"] = f"{self.document.name} {_STROKE_NAMES.get(min(self.document.methods), 'cuts')}"
        layer[1].update({"edge_color": colours} if len(vectors) else {"ndim": vectors.shape[2]})
        return layer

    def _heat(self, role: str, values: Any, colormap: str, greatest: float) -> LayerData:
        limits = (0, greatest if 0 < greatest < np.inf else 1)
        return self._layer(role, values, "image", colormap=colormap, contrast_limits=limits, rgb=False, visible=False)

    def _layer(self, role: str, data: Any, kind: str, **keywords: Any) -> LayerData:
        ndim = len(self.document.axes) + self.document.has_channel_axis + 2
        placement = {} if self.document.has_channel_axis else placement_in(self.document.note, ndim)
        shared = {"name": f"{self.document.name} {role}", "metadata": {PART: Part(self, role)}}
        return data, shared | placement | keywords, kind
