"""Headers are made of varints, and of plain bit fields with the highest bit first."""

from gwformat.container.windows import Window
from gwformat.errors import GWError, TruncatedError

_LONGEST_ESCAPE = 16  # The format allows an escape fewer leading zeros than this.
# This many bytes of a header are fetched in one read. More would cover longer headers, but read further past short
# ones.
FETCHED_AT_ONCE = 32
_LONGEST_VARINT = 10  # The format allows a varint this many bytes.


def varint(value: int) -> bytes:
    """Return a number as seven bits per byte, lowest first. A byte's top bit says that another follows."""
    return bytes([value]) if value < 128 else bytes([128 | value & 127]) + varint(value >> 7)


class FieldWriter:
    def __init__(self) -> None:
        self._value = 0
        self._length = 0

    def bits(self, value: int, count: int) -> None:
        self._value = self._value << count | value
        self._length += count

    def escaped(self, value: int, count: int) -> None:
        """Write a field of `count` bits. If all are set, the rest of the value follows in exponential Golomb code."""
        escape = (1 << count) - 1
        self.bits(min(value, escape), count)
        if value >= escape:
            self.bits(value - escape + 1, 2 * (value - escape + 1).bit_length() - 1)

    def finish(self) -> bytes:
        self.bits(0, -self._length % 8)
        return self._value.to_bytes(self._length // 8)


class FieldReader:
    def __init__(self, data: bytes | Window, start: int = 0) -> None:
        self._data, self._position = data, 8 * start
        self._present = data.present if isinstance(data, Window) else len(data)
        self._held, self._held_end = 0, 0  # This number has the bytes that were fetched last, up to that bit.

    def bits(self, count: int) -> int:
        self._position = end = self._position + count
        if end > self._held_end:
            start, stop = (end - count) // 8, min(-(-end // (8 * FETCHED_AT_ONCE)) * FETCHED_AT_ONCE, self._present)
            if end > 8 * stop:
                error = TruncatedError if end <= 8 * len(self._data) else GWError
                raise error(f"truncated .gw file: it ends inside a header, after {self._present} bytes")
            self._held, self._held_end = int.from_bytes(self._data[start:stop]), 8 * stop
        return self._held >> (self._held_end - end) & ((1 << count) - 1)

    def escaped(self, count: int) -> int:
        """Read a field that `FieldWriter.escaped` wrote."""
        value = self.bits(count)
        if value < (1 << count) - 1:
            return value
        for zeros in range(_LONGEST_ESCAPE):
            if self.bits(1):
                return value + (1 << zeros) - 1 + self.bits(zeros)
        raise GWError("damaged .gw file: a field in its header never ends")

    def align(self) -> int:
        """Skip to the next whole byte, and return its offset."""
        self._position += -self._position % 8
        return self._position // 8

    def varint(self) -> int:
        self.align()
        value = 0
        for place in range(_LONGEST_VARINT):
            byte = self.bits(8)
            value |= (byte & 127) << (7 * place)
            if byte < 128:
                return value
        raise GWError("damaged .gw file: a length in its header never ends")
