"""The wheel holds the kernels as a shared library for each kind of processor. This module loads the right one."""

import ctypes
import functools
import os
import sys
from pathlib import Path

import numpy as np

BASELINE, AVX2 = "baseline", "avx2"
FOLDER = Path(__file__).with_name("compiled")


def file_name(variant: str, system: str = sys.platform) -> str:
    """Return a library's file name. It is not that of an extension module, so that nothing tries to import it."""
    return f"kernels-{variant}" + {"win32": ".dll", "darwin": ".dylib"}.get(system, ".so")


def wants_baseline() -> bool:
    if (asked := os.environ.get("GWFORMAT_CPU", "")) not in ("", BASELINE, AVX2):
        raise ValueError(f"GWFORMAT_CPU must be {BASELINE!r} or {AVX2!r}, not {asked!r}")
    return asked == BASELINE


@functools.cache
def chosen() -> Path | None:
    """Return the best library that this processor can run, or None if kernels are to be compiled on demand."""
    if os.environ.get("GWFORMAT_JIT", "0") not in ("", "0"):
        return None
    folder = Path(os.environ.get("GWFORMAT_LIBRARY") or FOLDER)
    variants = [AVX2, BASELINE] if not wants_baseline() and _has_avx2() else [BASELINE]
    found = next(filter(Path.is_file, (folder / file_name(variant) for variant in variants)), None)
    if found is None and folder != FOLDER:
        raise FileNotFoundError(f"GWFORMAT_LIBRARY names {folder}, which has no {file_name(BASELINE)}")
    return found


@functools.cache
def loaded() -> ctypes.CDLL | None:
    if (path := chosen()) is None:
        return None
    try:
        return ctypes.CDLL(str(path.absolute()))
    except OSError as error:
        raise ImportError(f"gwformat's compiled kernels cannot be loaded, so install it again: {error}") from error


def address_of(symbol: str) -> int:
    try:
        return int(ctypes.cast(getattr(loaded(), symbol), ctypes.c_void_p).value or 0)
    except AttributeError:
        raise ImportError(f"{chosen()} was built from other sources, and lacks {symbol}: build it again") from None


def description() -> str:
    if path := chosen():
        return f"compiled ahead of time ({path.stem.partition('-')[2]})"
    return "compiled on demand by numba"


def _has_avx2() -> bool:
    """Return whether the processor is x86-64-v3. NumPy has asked the processor and the operating system already."""
    extensions = np.show_config("dicts")["SIMD Extensions"]
    features = {*extensions.get("baseline", ()), *extensions.get("found", ())}
    return "X86_V3" in features or {"AVX2", "FMA3", "F16C"} <= features
