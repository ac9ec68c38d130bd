"""This module stores where a layer lies in napari's world, and what its axes are called."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pint
from numpy.typing import NDArray

PLACEMENT = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")

_USUAL_LABEL = re.compile(r"(axis )?-\d+")
# pint evaluates what it is given, so only a product of names and their powers is let through.
_FACTOR = r"[^\W\d]\w*( \*\* -?\d{1,3}(\.\d+)?)?"
_UNIT_TEXT = re.compile(rf"(1|{_FACTOR})( [*/] {_FACTOR}){{0,16}}")


def _usual(ndim: int) -> dict[str, NDArray[np.float64]]:
    return {
        "scale": np.ones(ndim),
        "translate": np.zeros(ndim),
        "rotate": np.eye(ndim),
        "shear": np.zeros(ndim * (ndim - 1) // 2),
        "affine": np.eye(ndim + 1),
    }


def placement_of(attributes: Mapping[str, Any], ndim: int) -> dict[str, Any]:
    """Return those of a layer's transforms, units and axis labels that differ from their defaults."""
    given = {name: np.asarray(attributes.get(name, usual), float) for name, usual in _usual(ndim).items()}
    found = {
        name: given[name].tolist() for name, usual in _usual(ndim).items() if not np.array_equal(given[name], usual)
    }
    units = [f"{unit:D}" if isinstance(unit, pint.Unit) else str(unit) for unit in attributes.get("units") or ()]
    if set(units) - {"pixel"}:
        found["units"] = units
    if not all(map(_USUAL_LABEL.fullmatch, labels := list(map(str, attributes.get("axis_labels") or ())))):
        found["axis_labels"] = labels
    return found


def placement_in(note: Mapping[str, Any], axes: Sequence[int], ndim: int, remarks: list[str]) -> dict[str, Any]:
    """Return the layer keywords for a note's placement. The layer has `ndim` axes, of which the note describes `axes`.

    A value that is too short applies to the last of `axes`, as it does in napari.
    """
    keywords: dict[str, Any] = {}
    for name, usual in _usual(ndim).items():
        if name in note:
            try:
                keywords[name] = _laid_over(usual, np.array(note[name], float), _places(name, axes, ndim))
            except (ValueError, TypeError) as error:
                raise ValueError(f"the {name} in this file's metadata does not suit {len(axes)} axes") from error
    for name, usuals in (("units", ["pixel"] * ndim), ("axis_labels", list(map(str, range(-ndim, 0))))):
        texts = note.get(name, [])
        if not (isinstance(texts, list) and len(texts) <= len(axes) and all(isinstance(each, str) for each in texts)):
            remarks.append(f"the {name} in the metadata do not suit {len(axes)} axes, and are left out")
        elif texts:
            own = dict(zip(axes[-len(texts) :], texts, strict=True))
            keywords[name] = [own.get(axis, usual) for axis, usual in enumerate(usuals)]
    if "units" in keywords:
        keywords["units"] = [_unit_named(text, remarks) for text in keywords["units"]]
    return keywords


def _places(name: str, axes: Sequence[int], ndim: int) -> list[int]:
    """Return the indices that belong to `axes` in the vector or matrix of the transform called `name`."""
    if name == "shear":  # napari gives a shear as the upper triangle of its matrix, row by row.
        return np.flatnonzero(np.isin(np.triu_indices(ndim, 1), axes).all(axis=0)).tolist()
    return [*axes, ndim] if name == "affine" else list(axes)


def _laid_over(usual: NDArray[np.float64], value: NDArray[np.float64], places: list[int]) -> NDArray[np.float64]:
    """Write `value` into `usual` at the last of `places`, and return `usual`."""
    if value.ndim != usual.ndim or not np.isfinite(value).all():
        raise ValueError("it is no vector or matrix of finite numbers")
    usual[np.ix_(*[places[-len(value) :]] * usual.ndim)] = value
    return usual


def _unit_named(text: str, remarks: list[str]) -> Any:
    registry = pint.get_application_registry()  # type: ignore[no-untyped-call]
    try:
        if _UNIT_TEXT.fullmatch(text):
            return registry.Unit(text)
    except (pint.PintError, ValueError):
        pass
    remarks.append(f"the unit {text[:80]!r} is not known, and is shown as pixels")
    return registry.pixel
