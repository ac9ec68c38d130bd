"""The size of a voxel: as ImageJ and OME give it, and as `napari_gw` keeps it in a file's metadata."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple
from xml.etree import ElementTree

from gwformat.cli.formats.document import Metadata

# napari's name for each unit, then OME's, ImageJ's, and other spellings.
_UNITS = {
    "pixel": ("pixel", "pixel", "pixels", ""),
    "picometer": ("pm", "pm"),
    "angstrom": ("Å", "angstrom", "\N{ANGSTROM SIGN}", "\\u00C5"),
    "nanometer": ("nm", "nm"),
    "micrometer": ("\N{MICRO SIGN}m", "um", "micron", "microns", "\N{GREEK SMALL LETTER MU}m", "\\u00B5m"),
    "millimeter": ("mm", "mm"),
    "centimeter": ("cm", "cm"),
    "meter": ("m", "meter"),
    "kilometer": ("km", "km"),
    "inch": ("in", "inch", "inches"),
}


class Length(NamedTuple):
    size: float
    unit: str  # napari's name


Voxel = dict[str, Length]  # by the letters X, Y and Z


def in_imagej(items: Mapping[str, Any], resolution: tuple[float, float], remarks: list[str]) -> Voxel:
    """`resolution` is in pixels for each unit."""
    sizes = {"X": 1 / (resolution[0] or 1), "Y": 1 / (resolution[1] or 1), "Z": items.get("spacing", 1)}
    units = {axis: items.get(f"{axis.lower()}unit", items.get("unit", "pixel")) for axis in sizes}
    return _voxel(sizes, units, remarks)


def in_ome(xml: str, image: int, remarks: list[str]) -> Voxel:
    try:
        pixels = ElementTree.fromstring(xml).findall("{*}Image/{*}Pixels")[image].attrib
    except (ElementTree.ParseError, IndexError):
        return {}
    sizes = {axis: pixels[f"PhysicalSize{axis}"] for axis in "XYZ" if f"PhysicalSize{axis}" in pixels}
    return _voxel(sizes, {axis: pixels.get(f"PhysicalSize{axis}Unit", "um") for axis in sizes}, remarks)


def as_metadata(voxel: Voxel, axes: str) -> Metadata:
    """For an array with those axes, its channels aside."""
    sizes, units = map(list, zip(*(voxel.get(axis, Length(1.0, "pixel")) for axis in axes), strict=True))
    note = ({"scale": sizes} if set(sizes) != {1} else {}) | ({"units": units} if set(units) != {"pixel"} else {})
    return {"napari": note} if note else {}


def in_metadata(metadata: Metadata, axes: str) -> Voxel:
    note = metadata.get("napari", {})
    sizes, units = (dict(zip(axes[::-1], note.get(key, [])[::-1], strict=False)) for key in ("scale", "units"))
    spatial = [axis for axis in "XYZ" if axis in sizes or axis in units]
    return _voxel({axis: sizes.get(axis, 1) for axis in spatial}, {axis: units.get(axis, "") for axis in spatial}, [])


def for_imagej(voxel: Voxel) -> dict[str, Any]:
    """The items of the description. The rest is in the resolution."""
    names = {axis: _UNITS[length.unit][1] for axis, length in voxel.items()}
    items: dict[str, Any] = {"unit": names["X"]} if "X" in names else {}
    items |= {f"{axis.lower()}unit": name for axis, name in names.items() if name != items.get("unit")}
    return items | ({"spacing": voxel["Z"].size} if "Z" in voxel else {})


def for_ome(voxel: Voxel) -> dict[str, Any]:
    sizes = {f"PhysicalSize{axis}": length.size for axis, length in voxel.items()}
    return sizes | {f"PhysicalSize{axis}Unit": _UNITS[length.unit][0] for axis, length in voxel.items()}


def _voxel(sizes: Mapping[str, Any], units: Mapping[str, Any], remarks: list[str]) -> Voxel:
    voxel = {}
    for axis, given in sizes.items():
        names = [name for name, spellings in _UNITS.items() if units[axis] in (name, *spellings)]
        if not names:
            remarks.append(f"its voxel size is kept with no unit, since {units[axis]!r} is none that gw knows")
        try:
            size = abs(float(given))
        except (TypeError, ValueError):
            size = math.nan
        if 0 < size < math.inf:
            voxel[axis] = Length(size, names[0] if names else "pixel")
        else:
            remarks.append(f"its voxel size of {given!r} is left out")
    return voxel
