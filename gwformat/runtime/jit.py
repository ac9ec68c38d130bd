"""The decorators that compile our numba code.

Kernels allocate nothing: their callers pass every buffer in. That lets numba drop reference
counting, which otherwise costs more than the work in small functions that take arrays.
An index in a kernel is never negative.
"""

import contextlib
import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import caching

from gwformat.runtime.compiler import Pipeline, register

Function = TypeVar("Function", bound=Callable[..., Any])
Record: TypeAlias = Any  # one element of a record array
Records: TypeAlias = Any  # an array whose dtype comes from `record`
whole = cast(Callable[[Any], int], np.int64)  # widens an array's element: in a kernel, `int` keeps its type

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": Pipeline}
_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from gwformat\.([\w.]+) import", re.MULTILINE)


class _Places(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """pip would leave kernels in site-packages behind, and their folders would still import. So those go elsewhere."""

    _usual = caching.CompileResultCacheImpl._locator_classes
    _is_installed = _PACKAGE.parent.name in ("site-packages", "dist-packages")
    _locator_classes = (*[caching.UserProvidedCacheLocator, caching.UserWideCacheLocator] * _is_installed, *_usual)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Places


def record(**fields: Any) -> np.dtype[Any]:
    """A record type whose fields read as attributes, in kernels and in plain Python alike."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk where possible."""
    # numba's cache misses a change to a callee in another file, so the name carries their digest.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename))
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # no cache folder is writable
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


def subkernel(function: Function) -> Function:
    """Let kernels call a function. Called from Python, it stays plain Python."""
    register(function, always_inline=False)
    return function


def inlined(function: Function) -> Function:
    """A `subkernel` so small or so hot that it is always merged into its caller."""
    register(function, always_inline=True)
    return function


@functools.cache
def _digest(path: Path) -> str:
    """A digest of one source file and of everything it imports from this package."""
    if not path.is_file():
        return ""
    source = path.read_bytes()
    imported = (_PACKAGE.joinpath(*name.decode().split(".")).with_suffix(".py") for name in _IMPORT.findall(source))
    return hashlib.sha256(source + "".join(map(_digest, imported)).encode()).hexdigest()[:12]
