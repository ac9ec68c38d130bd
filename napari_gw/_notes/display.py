"""This module stores a layer's display settings: its colours, contrast, blending and rendering."""

import functools
import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer
from napari.utils.colormaps import ALL_COLORMAPS, Colormap, CyclicLabelColormap, DirectLabelColormap, label_colormap

IMAGE_BLENDING = "translucent_no_depth"  # This is what `add_image` gives. The `Image` class has another default.

_SHARED_SETTINGS = (
    "blending",
    "opacity",
    "projection_mode",
    "rendering",
    "depiction",
    "plane",
    "experimental_clipping_planes",
)
_INTERPOLATION_SETTINGS = ("interpolation2d", "interpolation3d", "custom_interpolation_kernel_2d")
_IMAGE_SETTINGS = (*_INTERPOLATION_SETTINGS, "gamma", "attenuation", "iso_threshold", "auto_contrast")
_DISPLAY_SETTINGS = {
    "image": (*_SHARED_SETTINGS, *_IMAGE_SETTINGS, "visible", "contrast_limits", "colormap"),
    "labels": (*_SHARED_SETTINGS, "iso_gradient_mode", "visible", "colormap"),
}
# Each of these settings is in use, and so is saved, only while another setting has the given value.
_ONLY_WITH = {
    "iso_threshold": ("rendering", "iso"),
    "plane": ("depiction", "plane"),
    "custom_interpolation_kernel_2d": ("interpolation2d", "custom"),
}
_USUAL_CYCLE = 49  # napari gives a new Labels layer a cycle of this many colours.
_RGBA = np.dtype(("<f4", 4))


@functools.cache
def default_display(kind: str) -> dict[str, Any]:
    """Return the default of each display setting that the installed napari has for this kind of layer."""
    parameters = inspect.signature(Labels if kind == "labels" else Image).parameters
    usual = {name: parameters[name].default for name in _DISPLAY_SETTINGS[kind] if name in parameters}
    return usual | ({"blending": IMAGE_BLENDING} if kind == "image" else {})


def display_of(attributes: Mapping[str, Any], kind: str, dtype: Any) -> dict[str, Any]:
    """Return those of a layer's display settings that are in use and differ from their defaults."""
    usual: dict[str, Any] = default_display(kind) | {"experimental_clipping_planes": []}
    has_holes = "nodata" in (attributes.get("metadata") or {})
    usual["contrast_limits"] = [0, 255] if dtype == np.uint8 and not has_holes else None
    found = {name: attributes[name] for name in default_display(kind) if name in attributes}
    if "colormap" in found:
        found["colormap"] = (_stored_label_colormap if kind == "labels" else _stored_colormap)(found["colormap"])
    for name, (mode, value) in _ONLY_WITH.items():
        if found.get(mode) != value:
            found.pop(name, None)
    stored = {name: plain(value) for name, value in found.items()}
    return {name: value for name, value in stored.items() if value != usual[name]}


def display_in(note: Mapping[str, Any], kind: str, remarks: list[str]) -> dict[str, Any]:
    """Return the display settings in a note that napari accepts. The note may come from a later napari, or anyone."""
    settings = {name: note[name] for name in default_display(kind) if name in note}
    try:
        return _tried(settings, kind)
    except Exception:
        taken: dict[str, Any] = {}
    for name, value in settings.items():
        try:
            taken |= _tried({name: value}, kind)
        except Exception:
            remarks.append(f"napari does not take the {name} in the metadata, so it is left out")
    return taken


def _tried(settings: dict[str, Any], kind: str) -> dict[str, Any]:
    """Return the settings as layer keywords, after trying them on a throwaway layer, which raises if any is wrong."""
    if isinstance(colormap := settings.get("colormap"), dict):
        settings = settings | {"colormap": (_label_colormap_in if kind == "labels" else _colormap_in)(colormap)}
    if settings:
        Layer.create(np.zeros((1, 1), np.uint8), settings | {"name": "trial"}, kind)
    return settings


def plain(value: Any) -> Any:
    """Convert a value to the dictionaries, lists and scalars that metadata can hold."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return getattr(value, "value", value)  # A member of an enumeration is stored as its value.


def _packed(colours: Any) -> bytes:
    return np.asarray(colours, _RGBA.base).tobytes()


def _stored_colormap(fields: Any) -> Any:
    """Return an Image layer's colormap as a note stores it. One that comes with napari is stored by name alone."""
    if not isinstance(fields, Mapping):
        return fields
    if fields["name"] in ALL_COLORMAPS and plain(fields) == plain(ALL_COLORMAPS[fields["name"]].model_dump()):
        return fields["name"]
    return {**fields, "colors": _packed(fields["colors"])}


def _colormap_in(fields: dict[str, Any]) -> Any:
    return Colormap(**fields | {"colors": np.frombuffer(fields["colors"], _RGBA).copy()})


def _stored_label_colormap(colormap: Any) -> dict[str, Any] | None:
    """Return a Labels layer's colormap as a note stores it, or None if it is the default."""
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
