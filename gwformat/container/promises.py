"""A file's promise is the header fields that say whether it is exact, and which target it was saved to."""

import math
import struct
from typing import NamedTuple

from gwformat.container.bit_fields import FieldReader, FieldWriter
from gwformat.errors import GWError, unknown
from gwformat.image.layout import MAX_CHANNELS
from gwformat.targets import LOSSY_TARGETS, Noise, Target

# The format fixes these fields. A value is stored as digits times a power of ten. The fields have one width for every
# usual value, so that a file's size does not depend on what was asked.
_TARGET_BITS = 3
_COUNT_BITS = 2
_EXPONENT_BITS = 4
_DIGIT_BITS = 15
_EXPONENTS = range(-9, 6)
_AS_FLOAT = len(_EXPONENTS)  # This code in place of an exponent says that the value follows as a 64-bit float.
_BY_CHANNEL = "max_error by channel"
_KINDS = (None, *LOSSY_TARGETS, _BY_CHANNEL)


class Promise(NamedTuple):
    """A promise says how faithful a file is to the picture that was saved."""

    is_exact: bool
    target: Target | None = None
    noise: Noise | None = None  # A target of `noise_error` counts in deviations of this noise.


def write_promise(fields: FieldWriter, promise: Promise) -> None:
    """Write a promise. An exact file leaves out a target that would make it longer than a plain save's file."""
    kind, value = promise.target or (None, 0)
    values = [value, *(promise.noise or ())]
    if isinstance(value, tuple):
        kind, values = _BY_CHANNEL, list(value)
    if promise.is_exact and (kind in ("noise_error", _BY_CHANNEL) or _as_decimal(values[0])[0] == _AS_FLOAT):
        kind, values = None, [0]
    fields.bits(promise.is_exact, 1)
    fields.escaped(_KINDS.index(kind), _TARGET_BITS)
    if kind == _BY_CHANNEL:
        fields.escaped(len(values) - 1, _COUNT_BITS)
    for each in values:
        exponent_code, digits = _as_decimal(each)
        fields.bits(exponent_code, _EXPONENT_BITS)
        fields.bits(digits, _DIGIT_BITS)
        if exponent_code == _AS_FLOAT:
            fields.bits(int.from_bytes(struct.pack(">d", each)), 64)


def size_of(promise: Promise | None) -> int:
    """Return the number of bytes by which a promise lengthens a header, counting the longer version code."""
    if promise is None:
        return 0
    write_promise(fields := FieldWriter(), promise)
    fields.bits(0, 1)
    return len(fields.finish())


def read_promise(fields: FieldReader) -> Promise:
    is_exact, code = bool(fields.bits(1)), fields.escaped(_TARGET_BITS)
    if code >= len(_KINDS):
        raise unknown("a kind of target")
    if (kind := _KINDS[code]) == _BY_CHANNEL:
        if (count := fields.escaped(_COUNT_BITS) + 1) > MAX_CHANNELS:
            raise GWError(f"damaged .gw file: its target is for over {MAX_CHANNELS} channels")
        return Promise(is_exact, ("max_error", tuple(_read_value(fields) for _ in range(count))))
    value, noise = _read_value(fields), None
    if kind == "noise_error":
        noise = Noise(_read_value(fields), _read_value(fields, least=-math.inf), _read_value(fields))
    return Promise(is_exact, None if kind is None else (kind, value), noise)


def _read_value(fields: FieldReader, least: float = 0) -> float:
    exponent_code, digits = fields.bits(_EXPONENT_BITS), fields.bits(_DIGIT_BITS)
    if exponent_code == _AS_FLOAT:
        (value,) = struct.unpack(">d", fields.bits(64).to_bytes(8))
    else:
        value = float(f"{digits}e{_EXPONENTS[exponent_code]}")
    if not (math.isfinite(value) and value >= least):
        raise GWError("damaged .gw file: its target is negative or not finite")
    return int(value) if value.is_integer() else value


def _as_decimal(value: float) -> tuple[int, int]:
    """Return the code of an exponent and the digits that give a value exactly, or `_AS_FLOAT` if there are none."""
    for code, exponent in enumerate(_EXPONENTS):
        digits = value / 10**exponent
        if 0 <= digits < (1 << _DIGIT_BITS) - 0.5 and float(f"{round(digits)}e{exponent}") == value:
            return code, round(digits)
    return _AS_FLOAT, 0
