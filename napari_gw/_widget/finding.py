"""This module finds a partition for any plane of any layer, by saving it exactly under a large preview."""

from typing import Any

import numpy as np
from napari.utils.transforms import CompositeAffine

import gwformat
from napari_gw._document import LARGE_PLANE, PlaneStack
from napari_gw._files import entries_in
from napari_gw._notes.display import IMAGE_BLENDING
from napari_gw._planes import finest
from napari_gw._scene import LayerData, LayerScene
from napari_gw._source import OpenFile
from napari_gw._waiting import Report
from napari_gw._writer import Storable

# The tree gets this many bytes per pixel, between these sizes. More gives more regions, which take longer to find.
_TREE_BYTES_PER_PIXEL = 0.012
_TREE_SIZES = 400, 6000
_TREE_BYTES_PER_LABEL = 4  # A tree of labels lists all their values before its first cut.


def found_scene(layer: LayerData, place: tuple[int, ...], progress: Report) -> LayerScene:
    """Return a scene that shows one plane of a layer unchanged, where it lies in the world, and has a tree for it."""
    data, attributes, kind = layer
    array, name = finest(data), f"{attributes['name']} partition"
    if (area := np.prod(array.shape[len(place) :][:2])) > LARGE_PLANE:
        raise ValueError(f"{attributes['name']} is too large to partition, with over {LARGE_PLANE:,} pixels in a plane")
    plane = np.asarray(array[tuple(slice(index, index + 1) for index in place)])
    own: dict[str, Any] = {"multiscale": False, "features": None}
    own["translate"] = CompositeAffine(**{key: attributes[key] for key in ("scale", "translate", "rotate", "shear")})(
        (*place, 0, 0)
    )
    if kind == "image":  # The copy covers its source, which would otherwise be counted twice in a blend.
        own |= {"blending": IMAGE_BLENDING, "opacity": 1}
    stored = Storable.of((plane, attributes | own, kind), [])
    size = int(np.clip(_TREE_BYTES_PER_PIXEL * area, *_TREE_SIZES))
    size += _TREE_BYTES_PER_LABEL * len(np.unique(plane)) if stored.is_labels else 0
    file = gwformat.encode(plane, preview=size, progress=progress, **stored.options)
    scene = LayerScene(PlaneStack(name, entries_in(OpenFile(name, file))), [])
    scene.is_found = True
    return scene
