"""The codec's specification, its schema and its example agree with the codec."""

import inspect
import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import zarr

import gwformat
from gwformat_plugins.zarr_codec import GWCodec

FOLDER = Path(__file__).parents[2] / "docs/codecs/gw"
SCHEMA = json.loads((FOLDER / "schema.json").read_text(encoding="utf-8"))


def is_taken(name):
    try:
        return bool(GWCodec(**{name: None}))
    except TypeError:
        return False


def test_the_schema_and_the_text_have_every_option():
    options = set(filter(is_taken, inspect.signature(gwformat.encode).parameters))
    assert set(SCHEMA["properties"]["configuration"]["properties"]) == options
    assert [name for name in options if f"`{name}`" not in (FOLDER / "README.md").read_text(encoding="utf-8")] == []


@pytest.mark.parametrize(
    "options", [{}, {"max_error": (0, 2), "nodata": (np.nan, 1)}, {"noise_error": 1, "noise": (2, 100, 3), "effort": 5}]
)
def test_what_the_codec_writes_is_valid(options):
    jsonschema.validate(GWCodec(**options).to_dict(), SCHEMA)


def test_the_schema_refuses_a_negative_bound():
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"name": "gw", "configuration": {"max_error": -1}}, SCHEMA)


def test_the_example_holds_what_the_text_says():
    assert np.array_equal(
        zarr.open_array(FOLDER / "example.zarr", mode="r"), np.add.outer(100 * np.arange(20), range(30))
    )
