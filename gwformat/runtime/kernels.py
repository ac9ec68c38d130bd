"""These decorators mark our numba code. They import no numba: a kernel is found, or compiled, at its first call.

Kernels allocate nothing: their callers pass every buffer in. That lets numba drop reference
counting, which otherwise costs more than the work in small functions that take arrays.
An index in a kernel is never negative.
"""

import functools
import importlib
import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import numpy as np

from gwformat.runtime import library
from gwformat.runtime.calling import caller_for
from gwformat.runtime.signatures import Signature, signature_of
from gwformat.runtime.threads import stop_if_unwanted

Function = TypeVar("Function", bound=Callable[..., Any])
Record: TypeAlias = Any  # A record is one element of a record array.
Records: TypeAlias = Any  # This is an array whose dtype comes from `record`.
whole = cast(Callable[[Any], int], np.int64)  # This widens an element, whose type `int` would keep in a kernel.


class Callee(NamedTuple):
    """A callee is a function that kernels may call."""

    key: Callable[..., Any]  # The function's name is bound to this.
    function: Callable[..., Any]
    is_inlined: bool


class Kernel:
    """A kernel is a compiled function that Python calls, with the one signature that its annotations give."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.name = function, f"{function.__module__}.{function.__name__}"

    @functools.cached_property
    def signature(self) -> Signature:
        return signature_of(self.function)

    @functools.cached_property
    def symbol(self) -> str:
        """The symbol includes a checksum of the signature, so that code for other types is never called by mistake."""
        return f"{self.name.replace('.', '_')}_{zlib.crc32(_fingerprint(self.signature[1:]).encode()):08x}"

    @functools.cached_property
    def caller(self) -> Callable[..., Any]:
        if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0":  # This is numba's own switch, for debugging.
            return self.function
        if library.loaded():
            return caller_for(self.name, self.signature, library.address_of(self.symbol))
        # That module is imported by name, since only development needs it, and it is built on this one.
        address = importlib.import_module("gwformat.runtime.on_demand").address_of(self)
        return caller_for(self.name, self.signature, address)


KERNELS: list[Kernel] = []  # These are the kernels of the modules imported so far.
CALLEES: list[Callee] = []


def record(**fields: Any) -> np.dtype[Any]:
    """Return a record type whose fields read as attributes, in kernels and in plain Python alike."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def kernel(function: Function) -> Function:
    """Let Python, and other kernels, call a function as machine code. See `signatures` for its annotations."""
    KERNELS.append(own := Kernel(function))

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        stop_if_unwanted()
        return own.caller(*arguments)

    CALLEES.append(Callee(call, function, is_inlined=False))
    return cast(Function, call)


def subkernel(function: Function) -> Function:
    """Let kernels call a function. Called from Python, it stays plain Python."""
    CALLEES.append(Callee(function, function, is_inlined=False))
    return function


def inlined(function: Function) -> Function:
    """Mark a `subkernel` as so small or so hot that it is always merged into its caller."""
    CALLEES.append(Callee(function, function, is_inlined=True))
    return function


def all_kernels() -> list[Kernel]:
    """Import every module of the package that has a kernel, and return all the kernels."""
    package = Path(__file__).parents[1]
    for path in sorted(package.rglob("*.py")):
        if b"\n@kernel" in path.read_bytes():
            importlib.import_module(".".join(path.relative_to(package.parent).with_suffix("").parts))
    return [each for each in KERNELS if each.name.startswith(f"{package.name}.")]


def _fingerprint(kind: Any) -> str:
    """Describe a type in words that, unlike its `repr`, are the same with every version of NumPy."""
    if isinstance(kind, np.dtype):
        fields = [(name, *field[:2]) for name, field in (kind.fields or {}).items()]
        return f"{kind.base.str}{kind.shape}{_fingerprint(tuple(fields))}"
    if isinstance(kind, tuple):
        return f"({','.join(map(_fingerprint, kind))})"
    return kind.__name__ if isinstance(kind, type) else str(kind)
