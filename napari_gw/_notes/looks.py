"""How a layer is drawn: its colours, contrast, blending and rendering."""

import functools
import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer
from napari.utils.colormaps import ALL_COLORMAPS, Colormap, CyclicLabelColormap, DirectLabelColormap, label_colormap

IMAGE_BLENDING = "translucent_no_depth"  # what `add_image` gives, where `Image` itself has another default

_OF_BOTH = ("blending", "opacity", "projection_mode", "rendering", "depiction", "plane", "experimental_clipping_planes")
_OF_INTERPOLATION = ("interpolation2d", "interpolation3d", "custom_interpolation_kernel_2d")
_OF_IMAGES = (*_OF_INTERPOLATION, "gamma", "attenuation", "iso_threshold", "auto_contrast")
_LOOKS = {
    "image": (*_OF_BOTH, *_OF_IMAGES, "visible", "contrast_limits", "colormap"),
    "labels": (*_OF_BOTH, "iso_gradient_mode", "visible", "colormap"),
}
_ONLY_WITH = {  # or they are not in use
    "iso_threshold": ("rendering", "iso"),
    "plane": ("depiction", "plane"),
    "custom_interpolation_kernel_2d": ("interpolation2d", "custom"),
}
_USUAL_CYCLE = 49  # colours, in a new Labels layer
_RGBA = np.dtype(("<f4", 4))


@functools.cache
def usual_looks(kind: str) -> dict[str, Any]:
    """Those that this napari knows, each with its default."""
    parameters = inspect.signature(Labels if kind == "labels" else Image).parameters
    usual = {name: parameters[name].default for name in _LOOKS[kind] if name in parameters}
    return usual | ({"blending": IMAGE_BLENDING} if kind == "image" else {})


def looks_of(attributes: Mapping[str, Any], kind: str, dtype: Any) -> dict[str, Any]:
    usual: dict[str, Any] = usual_looks(kind) | {"experimental_clipping_planes": []}
    has_holes = "nodata" in (attributes.get("metadata") or {})
    usual["contrast_limits"] = [0, 255] if dtype == np.uint8 and not has_holes else None
    found = {name: attributes[name] for name in usual_looks(kind) if name in attributes}
    if "colormap" in found:
        found["colormap"] = (_of_label_colormap if kind == "labels" else _of_colormap)(found["colormap"])
    for name, (mode, value) in _ONLY_WITH.items():
        if found.get(mode) != value:
            found.pop(name, None)
    plain = {name: _plain(value) for name, value in found.items()}
    return {name: value for name, value in plain.items() if value != usual[name]}


def looks_in(note: Mapping[str, Any], kind: str, remarks: list[str]) -> dict[str, Any]:
    """The note may come from a later napari, or from anyone, so napari is asked whether it takes each."""
    looks = {name: note[name] for name in usual_looks(kind) if name in note}
    try:
        return _tried(looks, kind)
    except Exception:
        taken: dict[str, Any] = {}
    for name, value in looks.items():
        try:
            taken |= _tried({name: value}, kind)
        except Exception:
            remarks.append(f"napari does not take the {name} in the metadata, so it is left out")
    return taken


def _tried(looks: dict[str, Any], kind: str) -> dict[str, Any]:
    if isinstance(colormap := looks.get("colormap"), dict):
        looks = looks | {"colormap": (_label_colormap_in if kind == "labels" else _colormap_in)(colormap)}
    if looks:
        Layer.create(np.zeros((1, 1), np.uint8), looks | {"name": "trial"}, kind)
    return looks


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return getattr(value, "value", value)  # of an enumeration


def _packed(colours: Any) -> bytes:
    return np.asarray(colours, _RGBA.base).tobytes()


def _of_colormap(fields: Any) -> Any:
    """Its name is enough for one that napari comes with."""
    if not isinstance(fields, Mapping):
        return fields
    if fields["name"] in ALL_COLORMAPS and _plain(fields) == _plain(ALL_COLORMAPS[fields["name"]].model_dump()):
        return fields["name"]
    return {**fields, "colors": _packed(fields["colors"])}


def _colormap_in(fields: dict[str, Any]) -> Any:
    return Colormap(**fields | {"colors": np.frombuffer(fields["colors"], _RGBA).copy()})


def _of_label_colormap(colormap: Any) -> dict[str, Any] | None:
    shared = {"name": colormap.name, "background_value": colormap.background_value}
    if isinstance(colormap, DirectLabelColormap):
        return shared | {"labels": list(colormap.color_dict), "colors": _packed(list(colormap.color_dict.values()))}
    if colormap.background_value == 0 and np.array_equal(colormap.colors, label_colormap(_USUAL_CYCLE).colors):
        return None
    return shared | {"seed": colormap.seed, "colors": _packed(colormap.colors)}


def _label_colormap_in(fields: dict[str, Any]) -> Any:
    others = dict(fields)
    colours = np.frombuffer(others.pop("colors"), _RGBA).copy()
    if "labels" in others:
        return DirectLabelColormap(color_dict=dict(zip(others.pop("labels"), colours, strict=True)), **others)
    return CyclicLabelColormap(colors=colours, **others)
