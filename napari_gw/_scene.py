"""This module holds one picture together with the choices of how much of it to show."""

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
from gwformat.comparison.errors import counted
from napari_gw import _pyramids
from napari_gw._document import PlaneStack, drawn_methods
from napari_gw._geometry import Geometry
from napari_gw._notes import keywords_in
from napari_gw._notes.display import IMAGE_BLENDING
from napari_gw._notes.metadata import with_arrays
from napari_gw._planes import fits_in_memory, lazy_stack
from napari_gw._waiting import Report

LayerData = tuple[Any, dict[str, Any], str]

# A stack of up to this many pixels in one file is decoded at once. That gives a plain array, but a slower open.
_SMALL_STACK = 1 << 20
# The geometry of this many planes is cached, which trades memory for speed in stepping back to one.
_PLANES_REMEMBERED = 4
ALL_TERMS = 1 << 30  # This limit prunes no cut, and so only hides the layers over the cuts.


class LayerScene:
    """A scene is one picture with its plane in view, its limits on the tree, and the overlays that are wanted.

    A scene knows nothing of any viewer, and may be read in any thread.
    """

    def __init__(
        self,
        document: PlaneStack,
        remarks: list[str],
        read: Callable[["LayerScene"], Any] = lambda scene: scene.pixels(),
    ) -> None:
        """Make a scene whose layer data comes from `read`. Warnings for the user are added to `remarks`."""
        self.document, self.kind = document, "labels" if document.is_labels else "image"
        # `place` holds the indices in view along the axes before the rows. napari starts at the middle of each.
        self.place = tuple((length - 1) // 2 for length in document.grid[:-2])
        self.limits: dict[str, int] = {}  # With `terms` or `depth` here, the picture is drawn from its tree alone.
        self.focus: range | None = None  # This node of the plane in view is highlighted.
        self.ticked = frozenset({"cuts"})  # These are the roles of the overlays that are wanted.
        self.lasting = frozenset[str]()  # These overlays came with the file, and so stay when the widgets are closed.
        self.is_found = False  # If set, the scene only shows the partition that was found for another layer.
        self.original: NDArray[Any] | None = None  # The result of an encode has the planes that were encoded.
        self._geometries = functools.lru_cache(_PLANES_REMEMBERED)(self._geometry_of)
        self.whole = read(self)
        self.keywords = self._keywords(remarks)
        warm_up_napari(self.kind, document.dtype)
        self.value_range = self._value_range() if self.kind == "image" else None

    @property
    def plane(self) -> int:
        """Return the number of the plane in view."""
        axes = self.document.axes
        return int(np.ravel_multi_index(self.place[: len(axes)], axes)) if axes else 0

    @property
    def geometry(self) -> Geometry | None:
        """Return the geometry of the plane in view, or None if the plane has none or is too large."""
        return self._geometries(self.plane)

    @property
    def has_tree(self) -> bool:
        """Return whether the plane in view can be drawn with only some of its cuts."""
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
        """Decode one plane, pruned to the scene's limits if it has a tree."""
        if self.limits:
            with suppress(gwformat.GWError):  # Some planes of a stack may have no tree.
                return self.document.picture(plane, **self.limits)
        return self.document.picture(plane)

    def errors_of(self, plane: int, shown: NDArray[Any]) -> NDArray[Any]:
        """Return how some pixels differ from the original's: 1 for another label, or else the signed error.

        A colour pixel has the error of the channel that is furthest off.
        """
        assert self.original is not None
        if self.kind == "labels":
            return np.not_equal(shown, self.original[plane]).view(np.uint8)
        before, after, _ = counted(self.original[plane], shown, self.document.info.nodata)
        errors = after - before
        return np.take_along_axis(errors, abs(errors).argmax(axis=2)[..., None], 2)[..., 0].astype(np.float32)

    def frozen(self) -> "LayerScene":
        """Return a copy that later changes to the scene do not affect, for another thread or for a lazy array."""
        return copy.copy(self)

    def pixels(self, as_volume: bool = False, progress: Report = lambda done: None) -> Any:
        """Return the layer's data. A stack is decoded lazily, unless it is small or will be seen all at once.

        Labels are decoded at once too, since some of napari's tools for them refuse anything but an array.
        """
        document, read = self.document, self.frozen().picture_of
        shape = (*document.grid, *document.colours)
        fits = fits_in_memory(shape, document.dtype) and math.prod(document.grid[-2:]) <= gwformat.Limits.pixels
        # Labels that fit in memory are not made a pyramid, since napari cannot paint on one.
        if document.has_large_planes and not (document.is_labels and fits):
            return levels if len(levels := _pyramids.pictures(document)) > 1 else levels[0]
        if not document.axes:
            return read(0)
        stack = lazy_stack(read, document.axes, shape[len(document.axes) :], document.dtype)
        is_small = len(document.entries) == 1 and math.prod(document.grid) <= _SMALL_STACK
        if fits and (is_small or document.is_labels or (as_volume and len(document.axes) == 1)):
            for number, place in enumerate(np.ndindex(document.axes)):
                progress(number / document.count)
                np.asarray(stack[place])
            return np.asarray(stack)
        # napari reads the first plane and the one in view as it adds the layer. Decoding them here spares its thread.
        for place in ((0,) * len(self.place), self.place):
            np.asarray(stack[place])
        return stack

    def _geometry_of(self, plane: int) -> Geometry | None:
        document = self.document
        if not document.methods or document.has_large_planes or not drawn_methods(document.info_of(plane)):
            return None
        return Geometry(document.partition(plane))

    def _keywords(self, remarks: list[str]) -> dict[str, Any]:
        """Return the keywords for the picture's layer, from the file's note and metadata."""
        document, own = self.document, list[str]()
        keywords = keywords_in(document.note, self.kind, document.noted_axes, len(document.grid), own)
        if "contrast_limits" in keywords:  # Each file of a stack has its own limits, and the layer's span them all.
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
        """Return the contrast limits, replacing any that equals a `nodata` value far from all the other values.

        napari may have taken such a limit from the holes before the layer was saved.
        """
        assert self.value_range
        (low, high), nodata = self.value_range, self.document.info.nodata
        if nodata is None or self.document.dtype == np.uint8:
            return limits
        is_far = np.isin(limits, nodata) & (abs(np.subtract(limits, (low, high))) > high - low)
        ends = np.where(is_far, (low, high), limits).tolist()
        return ends if ends[0] < ends[1] else limits

    def _value_range(self) -> tuple[float, float]:
        """Return the least and greatest value outside holes: of all planes if decoded, or else of the one in view."""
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
def warm_up_napari(kind: str, dtype: np.dtype[Any]) -> None:
    """Make a throwaway layer, so that what napari loads for its first of a kind loads outside the window's thread."""
    Layer.create(np.zeros((1, 2, 2), dtype), {"name": "rehearsal"}, kind)
