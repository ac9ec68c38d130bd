"""This module converts a voxel's size between ImageJ's form, OME's, and the one that `napari_gw` stores."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple
from xml.etree import ElementTree

from gwformat.cli.formats.document import Metadata

# Each key is napari's name for a unit. Its value lists OME's name, then ImageJ's, then any other spellings.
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
    unit: str  # This is napari's name for the unit.


Voxel = dict[str, Length]  # The keys are the letters X, Y and Z.


def in_imagej(items: Mapping[str, Any], resolution: tuple[float, float], remarks: list[str]) -> Voxel:
    """Return the voxel size in the items of an ImageJ description. `resolution` is in pixels per unit."""
    sizes = {"X": 1 / (resolution[0] or 1), "Y": 1 / (resolution[1] or 1), "Z": items.get("spacing", 1)}
    units = {axis: items.get(f"{axis.lower()}unit", items.get("unit", "pixel")) for axis in sizes}
    return _voxel(sizes, units, remarks)


def in_ome(xml: str, image: int, remarks: list[str]) -> Voxel:
    """Return the voxel size that OME-XML gives for the image of that number, if it gives one."""
    try:
        pixels = ElementTree.fromstring(xml).findall("{*}Image/{*}Pixels")[image].attrib
    except (ElementTree.ParseError, IndexError):
        return {}
    sizes = {axis: pixels[f"PhysicalSize{axis}"] for axis in "XYZ" if f"PhysicalSize{axis}" in pixels}
    return _voxel(sizes, {axis: pixels.get(f"PhysicalSize{axis}Unit", "um") for axis in sizes}, remarks)


def as_metadata(voxel: Voxel, axes: str) -> Metadata:
    """Return a voxel size as metadata. `axes` has a letter for each axis of the array, other than its channels."""
    sizes, units = map(list, zip(*(voxel.get(axis, Length(1.0, "pixel")) for axis in axes), strict=True))
    note = ({"scale": sizes} if set(sizes) != {1} else {}) | ({"units": units} if set(units) != {"pixel"} else {})
    return {"napari": note} if note else {}


def in_metadata(metadata: Metadata, axes: str) -> Voxel:
    """Return the voxel size that `as_metadata` or napari stored for an array with these axes."""
    note = metadata.get("napari", {})
    sizes, units = (dict(zip(axes[::-1], note.get(key, [])[::-1], strict=False)) for key in ("scale", "units"))
    spatial = [axis for axis in "XYZ" if axis in sizes or axis in units]
    return _voxel({axis: sizes.get(axis, 1) for axis in spatial}, {axis: units.get(axis, "") for axis in spatial}, [])


def for_imagej(voxel: Voxel) -> dict[str, Any]:
    """Return the items of an ImageJ description. The sizes along X and Y go in the TIFF's resolution instead."""
    names = {axis: _UNITS[length.unit][1] for axis, length in voxel.items()}
    items: dict[str, Any] = {"unit": names["X"]} if "X" in names else {}
    items |= {f"{axis.lower()}unit": name for axis, name in names.items() if name != items.get("unit")}
    return items | ({"spacing": voxel["Z"].size} if "Z" in voxel else {})


def for_ome(voxel: Voxel) -> dict[str, Any]:
    sizes = {f"PhysicalSize{axis}": length.size for axis, length in voxel.items()}
    return sizes | {f"PhysicalSize{axis}Unit": _UNITS[length.unit][0] for axis, length in voxel.items()}


def _voxel(sizes: Mapping[str, Any], units: Mapping[str, Any], remarks: list[str]) -> Voxel:
    """Return the valid sizes with napari's names for their units, and remark on what cannot be kept."""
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
