"""Where a layer lies in napari's world, as it is kept in a file's metadata."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def _usual(ndim: int) -> dict[str, Any]:
    return {
        "scale": np.ones(ndim),
        "translate": np.zeros(ndim),
        "rotate": np.eye(ndim),
        "shear": np.zeros(ndim * (ndim - 1) // 2),
        "affine": np.eye(ndim + 1),
    }


def placement_of(attributes: Mapping[str, Any], ndim: int) -> dict[str, Any]:
    """Of a layer's attributes. What is as usual is left out, and costs nothing."""
    given = {name: np.asarray(attributes.get(name, usual), float) for name, usual in _usual(ndim).items()}
    found = {
        name: given[name].tolist() for name, usual in _usual(ndim).items() if not np.array_equal(given[name], usual)
    }
    units = [str(unit) for unit in attributes.get("units") or ()]
    return found | ({"units": units} if set(units) - {"pixel"} else {})


def placement_in(note: Mapping[str, Any], ndim: int) -> dict[str, Any]:
    """A layer's keywords. Files that were stacked bring an axis that their notes do not know of."""
    keywords: dict[str, Any] = {}
    for name, usual in _usual(ndim).items():
        if name in note:
            try:
                value = np.array(note[name], float)
                usual[tuple(slice(len(usual) - length, None) for length in value.shape)] = value
            except (ValueError, TypeError, IndexError) as error:
                raise ValueError(f"the {name} in this file's metadata does not suit {ndim} axes") from error
            keywords[name] = usual
    if isinstance(units := note.get("units"), list) and all(map(_is_unit, units)) and len(units) <= ndim:
        keywords["units"] = ["pixel"] * (ndim - len(units)) + units
    return keywords


def _is_unit(text: Any) -> bool:
    """Only a plain name: napari would evaluate an expression."""
    return isinstance(text, str) and text.isidentifier()
