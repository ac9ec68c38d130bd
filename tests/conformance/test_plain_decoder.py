"""The decoder that was written from docs/format.md agrees with ours, so the text is whole."""

import numpy as np
import pytest

import gwformat
from tests import plain_decoder
from tests.conformance.frozen import EXPECTED, fingerprint, read
from tests.pictures import landscape, marble

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", EXPECTED)
def test_it_reads_each_frozen_file(name):
    assert list(map(fingerprint, plain_decoder.decode(read(name)))) == EXPECTED[name]["frames"]
    assert repr(plain_decoder.metadata(read(name))) == EXPECTED[name].get("metadata", "{}")


def test_it_finds_the_overviews():
    data = read("tiles_overviews")
    first = plain_decoder.overviews(data)[0]
    np.testing.assert_array_equal(first, gwformat.decode(data, size=first.shape[1::-1]))


@pytest.mark.parametrize("pixels", [landscape(33, 47) / 255, marble(35, 29)], ids=["colour", "grey"])
def test_it_reads_what_the_encoder_writes_today(pixels, method):
    data = gwformat.encode(pixels, method=method, quality=85)
    np.testing.assert_array_equal(plain_decoder.decode(data)[0], gwformat.decode(data))
