import pytest

from gwformat import GWError, Limits
from gwformat.container.metadata import pack_metadata, unpack_metadata

NOTE = {"note": "geometry " * 40}


@pytest.mark.parametrize("metadata", [NOTE, {"a": 1}], ids=["deflated", "plain"])
def test_a_map_ends_where_its_layer_does(metadata):
    payload = pack_metadata(metadata)
    assert unpack_metadata(payload, Limits()) == metadata
    for damaged in (payload + b"\0", payload[:-1]):
        with pytest.raises(GWError, match="metadata cannot be read"):
            unpack_metadata(damaged, Limits())
