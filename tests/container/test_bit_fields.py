import pytest

from gwformat import GWError
from gwformat.container.bit_fields import FieldReader, FieldWriter, varint


def test_fields_are_packed_highest_bit_first():
    writer = FieldWriter()
    writer.bits(0b101, 3)
    writer.bits(0, 0)
    writer.escaped(2, 2)
    writer.escaped(3 + 0b1010, 2)
    data = writer.finish()
    assert data == bytes([0b101_10_11_0, 0b00_1011_00])
    reader = FieldReader(data)
    assert [reader.bits(3), reader.bits(0), reader.escaped(2), reader.escaped(2)] == [0b101, 0, 2, 3 + 0b1010]
    assert reader.align() == 2


@pytest.mark.parametrize(
    ("value", "data"),
    [(0, b"\0"), (127, b"\x7f"), (128, b"\x80\x01"), (300, b"\xac\x02"), (2**63 - 1, b"\xff" * 8 + b"\x7f")],
)
def test_varints(value, data):
    assert varint(value) == data
    assert FieldReader(data).varint() == value


@pytest.mark.parametrize(("data", "fault"), [(b"", "truncated"), (b"\x80", "truncated"), (b"\x80" * 20, "never ends")])
def test_an_unfinished_varint_is_refused(data, fault):
    with pytest.raises(GWError, match=fault):
        FieldReader(data).varint()
