"""A file's promise is the header fields that say whether it is exact, and which target it was saved to."""

import math
import struct
from typing import NamedTuple

from gwformat.container.bit_fields import FieldReader, FieldWriter
from gwformat.errors import GWError, unknown
from gwformat.targets import LOSSY_TARGETS

# The format fixes these fields. A value is stored as digits times a power of ten. The fields have one width for every
# usual value, so that a file's size does not depend on what was asked.
_TARGET_BITS = 3
_EXPONENT_BITS = 4
_DIGIT_BITS = 15
_EXPONENTS = range(-9, 6)
_AS_FLOAT = len(_EXPONENTS)  # This code in place of an exponent says that the value follows as a 64-bit float.


class Promise(NamedTuple):
    """A promise says how faithful a file is to the picture that was saved."""

    is_exact: bool
    target: tuple[str, float] | None = None


def write_promise(fields: FieldWriter, promise: Promise) -> None:
    """Write a promise. An exact file leaves out a target that would make it longer than a plain save's file."""
    name, value = promise.target or (None, 0)
    if promise.is_exact and _as_decimal(value)[0] == _AS_FLOAT:
        name, value = None, 0
    fields.bits(promise.is_exact, 1)
    fields.escaped(0 if name is None else 1 + LOSSY_TARGETS.index(name), _TARGET_BITS)
    exponent_code, digits = _as_decimal(value)
    fields.bits(exponent_code, _EXPONENT_BITS)
    fields.bits(digits, _DIGIT_BITS)
    if exponent_code == _AS_FLOAT:
        fields.bits(int.from_bytes(struct.pack(">d", value)), 64)


def size_of(promise: Promise | None) -> int:
    """Return the number of bytes by which a promise lengthens a header, counting the longer version code."""
    if promise is None:
        return 0
    write_promise(fields := FieldWriter(), promise)
    fields.bits(0, 1)
    return len(fields.finish())


def read_promise(fields: FieldReader) -> Promise:
    is_exact, target_code = bool(fields.bits(1)), fields.escaped(_TARGET_BITS)
    if target_code > len(LOSSY_TARGETS):
        raise unknown("a kind of target")
    exponent_code, digits = fields.bits(_EXPONENT_BITS), fields.bits(_DIGIT_BITS)
    if exponent_code == _AS_FLOAT:
        (value,) = struct.unpack(">d", fields.bits(64).to_bytes(8))
    else:
        value = float(f"{digits}e{_EXPONENTS[exponent_code]}")
    if not 0 <= value < math.inf:
        raise GWError("damaged .gw file: its target is negative or not finite")
    if not target_code:
        return Promise(is_exact)
    return Promise(is_exact, (LOSSY_TARGETS[target_code - 1], int(value) if value.is_integer() else value))


def _as_decimal(value: float) -> tuple[int, int]:
    """Return the code of an exponent and the digits that give a value exactly, or `_AS_FLOAT` if there are none."""
    for code, exponent in enumerate(_EXPONENTS):
        digits = value / 10**exponent
        if digits < (1 << _DIGIT_BITS) - 0.5 and float(f"{round(digits)}e{exponent}") == value:
            return code, round(digits)
    return _AS_FLOAT, 0
