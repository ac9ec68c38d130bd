"""This module encodes a layer and scores what comes back. It runs in a worker thread, so it must not use Qt."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import gwformat
from gwformat.comparison.errors import Plane, peak_of
from napari_gw._document import PlaneStack
from napari_gw._files import entries_in
from napari_gw._scene import LayerData, LayerScene
from napari_gw._source import OpenFile
from napari_gw._waiting import Report
from napari_gw._widget import scores
from napari_gw._writer import Storable

# A layer of more samples than this is refused, since a trial holds both a copy of it and the result in memory.
_MOST_SAMPLES = 1 << 28
# Encoding fills this share of the progress bar, and scoring fills the rest.
_SHARE_OF_ENCODING = 0.9


@dataclass(frozen=True, eq=False)
class TrialEncode:
    """A trial is the outcome of one encode: the file, a scene of it, its scores as text, and any warnings."""

    data: bytes
    scene: LayerScene
    figures: dict[str, str]
    remarks: list[str]

    def worst_object(self, labels: Any) -> str:
        """Return the worst change in the mean of any of some objects, whose labels lie on the picture's grid."""
        original, nodata = self.scene.original, self.scene.document.info.nodata
        assert original is not None
        decoded = self.scene.whole.reshape(original.shape)
        return scores.worst_object(original, decoded, np.asarray(labels), nodata)


def run_trial(layer: LayerData, choices: dict[str, Any], progress: Report) -> TrialEncode:
    """Encode a layer, decode it again and score the result. `choices` are options of `gwformat.encode`."""
    name, remarks = layer[1]["name"], list[str]()
    source = Storable.of(layer, remarks)
    if math.prod(source.array.shape) > _MOST_SAMPLES:
        raise ValueError(f"{name} is too large to preview, with over {_MOST_SAMPLES:,} samples: use File > Save")
    # The array is copied because the user may go on painting during the encode.
    original = np.array(source.array, subok=np.ma.is_masked(source.array))
    data = gwformat.encode(
        original, progress=lambda done: progress(_SHARE_OF_ENCODING * done), **source.options | choices
    )
    decoded = gwformat.decode(data)
    document = PlaneStack(f"{name}.gw", entries_in(OpenFile(f"{name}.gw", data)))
    scene = LayerScene(document, remarks, lambda _: decoded.astype(document.dtype, copy=False))
    before, after = (each.reshape(-1, *each.shape[len(source.axes) :]) for each in (original, decoded))

    def pairs() -> Iterator[tuple[Plane, Plane]]:
        for number, pair in enumerate(zip(before, after, strict=True)):
            progress(_SHARE_OF_ENCODING + (1 - _SHARE_OF_ENCODING) * number / len(before))
            yield pair

    if source.is_labels:
        figures = scores.label_figures(pairs())
    else:
        figures = scores.image_figures(pairs(), peak_of(before, source.nodata), source.nodata)
    if noise := document.info.noise:
        figures["Noise"] = ", ".join(f"{each:g}" for each in noise)
    scene.original = before
    size = {"Size": f"{len(data):,} bytes", "Rate": f"{8 * len(data) / math.prod(document.grid):.3g} bpp"}
    size["Ratio"] = f"{original.nbytes / len(data):,.1f} to 1"
    return TrialEncode(data, scene, size | figures, remarks)
