"""A compiled kernel is called through ctypes, which releases the GIL and checks nothing.

A kernel's entry takes two pointers: to a word of 8 bytes for each number, array and record in its arguments, and to a
word for each number in its result. It returns 0, or else a bounds check has failed. The word for an array is the
address of NumPy's own fields, from which the entry reads the data, the shape and the strides.

The Python side is generated for each kernel, since a loop over its arguments would cost more than many kernels do.
"""

import ctypes
import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from gwformat.runtime.signatures import ArrayOf, Kind, Signature, TupleOf, leaves_of

WORD = 8
# These fields lie so many words after an array object's header. NumPy's C API fixes that.
ARRAY_DATA, ARRAY_SHAPE, ARRAY_STRIDES = 0, 2, 3

_OBJECT_HEADER = object.__basicsize__
_RECORD_POINTER = _OBJECT_HEADER + WORD  # A record scalar has its length first.
_ENTRY_TYPE = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_char_p, ctypes.c_void_p)


def caller_for(name: str, signature: Signature, address: int) -> Callable[..., Any]:
    """Return a function that checks the type, rank and layout of every argument, and calls the entry at an address."""
    writer = _CallerWriter()
    for parameter, kind in zip(signature.names, signature.parameters, strict=True):
        writer.take(f"given_{parameter}", parameter, kind)
    results = [np.dtype(each) for each in leaves_of(signature.result)]  # type: ignore[arg-type]
    lines = [
        f"def call({', '.join(f'given_{parameter}' for parameter in signature.names)}):",
        *writer.lines,
        f"try: words = pack({', '.join(writer.words)})",
        f"except struct.error as error: raise TypeError(f'{name} was given a wrong number: {{error}}') from None",
        f"result = {'Result()' if results else None}",
        f"if entry(words, result): raise IndexError('an index is out of bounds in {name}')",
        "numbers = iter(unpack(result))" if results else "",
        f"return {writer.result(signature.result)}",
    ]

    def refusal(path: str, kind: Kind, value: Any) -> TypeError:
        return TypeError(f"{name} takes {_described(kind)} as {path}, not {_described_value(value)}")

    scope: dict[str, Any] = writer.scope | {
        "entry": _ENTRY_TYPE(address),
        "pack": struct.Struct("=" + "".join(writer.formats)).pack,
        "unpack": struct.Struct("=" + "".join(map(_format_of, results))).unpack,
        "Result": ctypes.c_int64 * len(results),
        "refusal": refusal,
    }
    exec("\n    ".join(lines), scope)
    return scope["call"]


class _CallerWriter:
    def __init__(self) -> None:
        self.lines, self.words, self.formats = list[str](), list[str](), list[str]()
        self.scope: dict[str, Any] = {"ndarray": np.ndarray, "void": np.void, "struct": struct}
        # A record looks its attributes up in slow Python, so they are read as those of its base class.
        self.scope |= {f"{name}_of": getattr(np.void, name).__get__ for name in ("dtype", "flags")}

    def take(self, variable: str, path: str, kind: Kind) -> None:
        if isinstance(kind, TupleOf):
            members = [f"{variable}__{number}" for number in range(len(kind.members))]
            self._require(
                f"type({variable}) is {self._named(kind.maker)} and len({variable}) == {len(members)}",
                variable,
                path,
                kind,
            )
            self.lines.append(f"{', '.join(members)}, = {variable}")
            fields = getattr(kind.maker, "_fields", range(len(members)))
            for member, field, member_kind in zip(members, fields, kind.members, strict=True):
                self.take(member, f"{path}.{field}", member_kind)
            return
        if isinstance(kind, ArrayOf):
            layout = (
                f"{variable}.ndim == {kind.rank} and {variable}.flags.{'carray' if kind.is_contiguous else 'behaved'}"
            )
            self._require(
                f"isinstance({variable}, ndarray) and {self._has(f'{variable}.dtype', kind.dtype)} and {layout}",
                variable,
                path,
                kind,
            )
            word, code = f"id({variable}) + {_OBJECT_HEADER}", "Q"
        elif kind.fields:
            has_type = self._has(f"dtype_of({variable})", kind)
            is_record = f"isinstance({variable}, void) and {has_type} and flags_of({variable}).behaved"
            self._require(is_record, variable, path, kind)
            word, code = f"id({variable}) + {_RECORD_POINTER}", "Q"
        else:
            word, code = variable, _format_of(kind)
        self.words.append(word)
        self.formats.append(code)

    def result(self, kind: Kind | None) -> str:
        if not isinstance(kind, TupleOf):
            return "None" if kind is None else "next(numbers)"
        members = "".join(f"{self.result(member)}, " for member in kind.members)
        return f"({members})" if kind.maker is tuple else f"{self._named(kind.maker)}({members})"

    def _has(self, found: str, dtype: Any) -> str:
        """Return a test of a dtype. Identity comes first, since comparing record types field by field is slow."""
        return f"({found} is {(name := self._named(dtype))} or {found} == {name})"

    def _require(self, condition: str, variable: str, path: str, kind: Kind) -> None:
        self.lines.append(f"if not ({condition}): raise refusal({path!r}, {self._named(kind)}, {variable})")

    def _named(self, value: Any) -> str:
        self.scope[name := f"constant_{len(self.scope)}"] = value
        return name


def _format_of(number: np.dtype[Any]) -> str:
    """Return the `struct` format that puts a number at the start of its word."""
    code = {"i8": "q", "u8": "Q"}.get(number.str[1:], number.char)
    return code + "x" * (WORD - number.itemsize)


def _described(kind: Kind) -> str:
    if isinstance(kind, TupleOf):
        return f"a {kind.maker.__name__} of {len(kind.members)}"
    if isinstance(kind, ArrayOf):
        return f"a writable{', C-contiguous' if kind.is_contiguous else ''} array of {kind.dtype} with {kind.rank} axes"
    return f"a writable record of {kind}"


def _described_value(value: Any) -> str:
    if not isinstance(value, np.ndarray):
        return f"{value!r:.80}"
    faults = ("" if value.flags.writeable else "read-only ") + ("" if value.flags.c_contiguous else "strided ")
    return f"a {faults}array of {value.dtype} with shape {value.shape}"
