import pytest

import gwformat
from gwformat import GWError
from gwformat.container.bit_fields import varint
from gwformat.container.nodes import LAYER_NAMES, MAGIC, MAX_SIDE, pack, unpack
from gwformat.methods import METHODS
from tests import files


def contents_of(shape, *payloads):
    return files.contents_of(shape, *(("gw", payload) for payload in payloads))


def file_of(fields, rest=b""):
    """A small file from its bit fields, written out as binary digits."""
    bits = fields.replace(" ", "")
    bits += "0" * (-len(bits) % 8)
    data = int(bits, 2).to_bytes(len(bits) // 8) + rest
    return MAGIC + varint(len(data)) + data


def test_the_header_bit_by_bit():
    # Version, orientation, RGB, three bits a side, width 7, height 5, a gw layer, and no more.
    data = file_of("00 000 01 0011 110 100 000 0", b"abc")
    assert data[:3] == b"\x9dW\x06"
    assert pack(contents_of((5, 7, 3), b"abc")) == data


def test_an_ordinary_header_takes_eight_bytes():
    assert len(pack(contents_of((512, 512, 3), bytes(92)))) == 100


def test_every_method_has_a_kind_of_layer():
    assert set(METHODS) <= set(LAYER_NAMES)


@pytest.mark.parametrize("channel_axis", [(), (1,), (3,)])
@pytest.mark.parametrize("size", [(1, 1), (1, 2), (256, 257), (16385, 3), (1, MAX_SIDE), (MAX_SIDE, 2048)])
def test_shapes_come_back(size, channel_axis):
    contents = contents_of(size + channel_axis, b"payload")
    assert unpack(pack(contents)) == contents


def test_layers_of_every_length_come_back(rng):
    for length in [*range(140), *range(1000, 1040), *range(16360, 16390)]:
        for contents in (contents_of((9, 9), rng.bytes(length)), contents_of((9, 9), rng.bytes(length), b"", b"end")):
            assert unpack(pack(contents)) == contents


def test_every_changed_byte_is_noticed_in_a_file_over_1_kb(rng):
    data = pack(contents_of((300, 200, 3), rng.bytes(1000), rng.bytes(30)))
    for place in range(len(data)):
        for bit in range(8):
            damaged = bytearray(data)
            damaged[place] ^= 1 << bit
            with pytest.raises(GWError):
                unpack(bytes(damaged))


def test_the_header_can_be_read_without_checking_the_layers():
    damaged = bytearray(pack(contents_of((300, 200), bytes(2000))))
    damaged[1000] = 1
    assert gwformat.info(damaged).shape == (300, 200)


@pytest.mark.parametrize(
    ("data", "fault"),
    [
        (file_of("01 000 00 0000 000 0"), "version 2.*upgrade"),
        (file_of("00 000 11 111 0001111 0000 000 0"), "type of sample.*upgrade"),
        (file_of("00 000 11 000 0 11 0001111 0"), "mode.*upgrade"),
        (file_of("00 000 00 0000 111 000011111 0"), "layer of kind 37.*upgrade"),
        (file_of("00 000 00 0000" + " 000 1" * 14 + " 000 0", bytes(14)), "more than 14 layers"),
        (file_of("00 000 00 0000 000 1 000 0", b"\x09short"), "longer than the file"),
        (file_of("00 000 00 0000 000 0") + b"\0", "header says"),
        (pack(contents_of((1, MAX_SIDE + 1), b"")), "limit"),
        (pack(contents_of((1, (1 << 16) + 1), b"")), "in one piece"),
        (pack(contents_of((4096, 2049), b"")), "in one piece"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_header_that_cannot_be_read_says_why(data, fault):
    with pytest.raises(GWError, match=fault):
        gwformat.info(data)
