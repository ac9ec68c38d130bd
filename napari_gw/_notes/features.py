"""This module stores a layer's table of features column by column, each with its dtype."""

from typing import Any

import numpy as np
import pandas as pd

from napari_gw._notes.metadata import fault_in

_PACKED_KINDS = "biufcmM"  # Columns of these NumPy kinds, the numbers and the times, are stored as raw bytes.


def features_of(features: Any, remarks: list[str]) -> list[dict[str, Any]]:
    """Return the columns of a table in the form that a note stores, without any that a file cannot hold."""
    columns = []
    for name, values in pd.DataFrame(features).items():
        column = {"name": name} | _column_of(values)
        if fault := fault_in({"it": column}):
            remarks.append(f"the feature {name!r} is not saved: {fault}")
        else:
            columns.append(column)
    return columns


def features_in(columns: Any, remarks: list[str]) -> Any:
    """Return the table that a note's columns make, or None if they cannot be read."""
    try:
        return pd.concat([_series_in(column).rename(column["name"]) for column in columns], axis=1)
    except (ValueError, TypeError, KeyError, ImportError) as error:
        remarks.append(f"the features in the metadata cannot be read, and are left out: {error}")
        return None


def _column_of(values: Any) -> dict[str, Any]:
    if isinstance(values.dtype, pd.CategoricalDtype):
        parts = {"codes": _column_of(values.cat.codes), "categories": _column_of(pd.Series(values.cat.categories))}
        return parts | {"ordered": bool(values.cat.ordered)}
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in _PACKED_KINDS:
        return {"dtype": values.dtype.str, "bytes": values.to_numpy().tobytes()}
    return {"dtype": str(values.dtype), "items": [None if item is pd.NA else item for item in values]}


def _series_in(column: dict[str, Any]) -> Any:
    if "codes" in column:
        codes, categories = _series_in(column["codes"]), _series_in(column["categories"])
        return pd.Series(pd.Categorical.from_codes(codes, categories, ordered=column["ordered"]))
    if "bytes" in column:
        return pd.Series(np.frombuffer(column["bytes"], column["dtype"]).copy())
    return pd.Series(column["items"], dtype=column["dtype"])
