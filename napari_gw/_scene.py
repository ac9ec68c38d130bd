"""One picture, and how much of it is being shown. It knows of no viewer, and may be read in any thread."""

import copy
import functools
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from napari.layers import Layer
from numpy.typing import NDArray

import gwformat
from napari_gw import _pyramids
from napari_gw._document import PlaneStack
from napari_gw._geometry import Geometry
from napari_gw._notes import keywords_in
from napari_gw._notes.looks import IMAGE_BLENDING
from napari_gw._notes.metadata import with_arrays
from napari_gw._planes import fits_in_memory, lazy_stack
from napari_gw._waiting import Report

LayerData = tuple[Any, dict[str, Any], str]

_SMALL_STACK = 1 << 20  # pixels, in one file: these are decoded at once
_PLANES_REMEMBERED = 4


class LayerScene:
    def __init__(
        self,
        document: PlaneStack,
        remarks: list[str],
        read: Callable[["LayerScene"], Any] = lambda scene: scene.pixels(),
    ) -> None:
        """`read` gives the layer's data."""
        self.document, self.kind = document, "labels" if document.is_labels else "image"
        self.place = tuple((length - 1) // 2 for length in document.grid[:-2])  # in view; napari starts at the middle
        self.limits: dict[str, int] = {}  # `terms` and `depth`, while they leave something out
        self.focus: range | None = None  # the node that is picked out, in the plane in view
        self.ticked = frozenset({"cuts"})  # the overlays that are wanted
        self.errors: Callable[[int, NDArray[Any]], NDArray[Any]] | None = None  # of a plane's pixels, for a result
        self._geometries = functools.lru_cache(_PLANES_REMEMBERED)(self._geometry_of)
        self.whole = read(self)
        self.keywords = self._keywords(remarks)
        rehearse(self.kind, document.dtype)
        self.value_range = self._value_range() if self.kind == "image" else None

    @property
    def plane(self) -> int:
        """The number of the one in view."""
        axes = self.document.axes
        return int(np.ravel_multi_index(self.place[: len(axes)], axes)) if axes else 0

    @property
    def geometry(self) -> Geometry | None:
        return self._geometries(self.plane)

    @property
    def has_tree(self) -> bool:
        """Whether the plane in view can be drawn with only some of its cuts."""
        return self.geometry is not None and self.geometry.is_all_trees

    @property
    def limits_in_view(self) -> dict[str, int]:
        return self.limits if self.has_tree else {}

    def picture_layer(self) -> LayerData:
        keywords = dict(self.keywords, multiscale=isinstance(self.whole, list))
        if self.kind == "image":
            usual = {"rgb": self.document.is_colour, "contrast_limits": self.value_range, "blending": IMAGE_BLENDING}
            keywords = usual | keywords
            keywords["contrast_limits"] = self._clear_of_holes(keywords["contrast_limits"])
        return self.whole, keywords, self.kind

    def picture_of(self, plane: int) -> NDArray[Any]:
        if self.limits:
            with suppress(gwformat.GWError):  # not every plane of a stack need have a tree
                return self.document.picture(plane, **self.limits)
        return self.document.picture(plane)

    def frozen(self) -> "LayerScene":
        """As it is now, for another thread or for a lazy array."""
        return copy.copy(self)

    def pixels(self, as_volume: bool = False, progress: Report = lambda done: None) -> Any:
        """The layer's data. A stack is decoded as it is looked at, unless it is small or all will be seen at once."""
        document, read = self.document, self.frozen().picture_of
        shape = (*document.grid, *document.colours)
        fits = fits_in_memory(shape, document.dtype) and math.prod(document.grid[-2:]) <= gwformat.Limits.pixels
        if document.has_large_planes and not (document.is_labels and fits):  # a pyramid cannot be painted on
            return levels if len(levels := _pyramids.pictures(document)) > 1 else levels[0]
        if not document.axes:
            return read(0)
        stack = lazy_stack(read, document.axes, shape[len(document.axes) :], document.dtype)
        is_small = len(document.entries) == 1 and math.prod(document.grid) <= _SMALL_STACK
        if fits and (is_small or (as_volume and len(document.axes) == 1)):
            for number, place in enumerate(np.ndindex(document.axes)):
                progress(number / document.count)
                np.asarray(stack[place])
            return np.asarray(stack)
        for place in ((0,) * len(self.place), self.place):  # napari shows these two before the window is free again
            np.asarray(stack[place])
        return stack

    def _geometry_of(self, plane: int) -> Geometry | None:
        document = self.document
        if not document.methods or document.has_large_planes or not document.info_of(plane).methods:
            return None
        return Geometry(document.partition(plane))

    def _keywords(self, remarks: list[str]) -> dict[str, Any]:
        document, own = self.document, list[str]()
        keywords = keywords_in(document.note, self.kind, document.noted_axes, len(document.grid), own)
        if "contrast_limits" in keywords:  # the files of a stack have each their own
            limits: Any = [entry.note.get("contrast_limits") for entry in document.entries]
            if all(isinstance(each, list) and list(map(type, each)) == [float, float] for each in limits):
                keywords["contrast_limits"] = np.min(limits), np.max(limits)
        metadata = with_arrays(document.entries[0].metadata, document.note.get("arrays", ()), own)
        if document.is_recoloured:
            metadata = {key: value for key, value in metadata.items() if key not in ("transparency", "icc_profile")}
        elif document.info.nodata is not None:
            metadata["nodata"] = document.info.nodata
        remarks += [f"{document.entries[0].file.name}: {remark}" for remark in own]
        return keywords | {"name": document.name, "metadata": metadata}

    def _clear_of_holes(self, limits: Any) -> Any:
        """napari may have set a limit by holes that lie far from all else, before the layer was saved."""
        assert self.value_range
        (low, high), nodata = self.value_range, self.document.info.nodata
        if nodata is None or self.document.dtype == np.uint8:
            return limits
        is_far = np.isin(limits, nodata) & (abs(np.subtract(limits, (low, high))) > high - low)
        ends = np.where(is_far, (low, high), limits).tolist()
        return ends if ends[0] < ends[1] else limits

    def _value_range(self) -> tuple[float, float]:
        """Of all that has been decoded, or else of the plane in view. Holes are left out."""
        document, nodata = self.document, self.document.info.nodata
        if document.dtype == np.uint8 and (nodata is None or document.is_colour):
            return 0, 255
        if isinstance(self.whole, np.ndarray):
            values = self.whole
        else:
            values = np.asarray((self.whole[-1] if isinstance(self.whole, list) else self.whole)[self.place])
        is_counted = np.isfinite(values) & ~np.isin(values, np.array(() if nodata is None else nodata, values.dtype))
        if not is_counted.any():
            return 0, 1
        low, high = float((counted := values[is_counted]).min()), float(counted.max())
        return (low, high) if low < high else (min(low, 0), max(high, 1))


@functools.cache
def rehearse(kind: str, dtype: np.dtype[Any]) -> None:
    """napari loads much for its first layer of a kind. This has that happen away from the window's thread."""
    Layer.create(np.zeros((1, 2, 2), dtype), {"name": "rehearsal"}, kind)
