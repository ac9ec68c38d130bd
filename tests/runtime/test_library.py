"""The library that `make test` builds, and names in GWFORMAT_LIBRARY."""

import ctypes
import os
import platform
import threading

import numpy as np
import pytest

from gwformat.image.pixels import _squared_error
from gwformat.runtime import library
from gwformat.runtime.kernels import all_kernels

needs_library = pytest.mark.skipif(not library.chosen() and not os.environ.get("CI"), reason="no library is in use")
DESCRIBE = """
    from gwformat.runtime import library
    try:
        library.loaded(), print(library.description())
    except Exception as error:
        print(error)
"""


@needs_library
def test_every_kernel_is_in_every_variant():
    variants = [library.BASELINE] + [library.AVX2] * (platform.machine() in ("x86_64", "AMD64"))
    symbols = [kernel.symbol for kernel in all_kernels()]
    assert len(set(symbols)) == len(symbols) > 100
    for variant in variants:
        loaded = ctypes.CDLL(str(library.chosen().with_name(library.file_name(variant)).absolute()))
        assert [symbol for symbol in symbols if not hasattr(loaded, symbol)] == []


@needs_library
def test_a_missing_kernel_is_named():
    with pytest.raises(ImportError, match="lacks no_such_kernel"):
        library.address_of("no_such_kernel")


@needs_library
@pytest.mark.parametrize(
    ("variables", "said"),
    [
        ({"GWFORMAT_CPU": "baseline"}, "compiled ahead of time (baseline)"),
        ({"GWFORMAT_JIT": "1"}, "compiled on demand by numba"),
        ({"GWFORMAT_CPU": "fast"}, "GWFORMAT_CPU must be 'baseline' or 'avx2', not 'fast'"),
        ({"GWFORMAT_LIBRARY": "nowhere"}, "GWFORMAT_LIBRARY names nowhere, which has no"),
    ],
    ids=str,
)
def test_the_environment_chooses_the_kernels(run_python, variables, said):
    assert said in " ".join(run_python(DESCRIBE, **variables))


def test_a_damaged_library_says_what_to_do(run_python, tmp_path):
    (tmp_path / library.file_name(library.BASELINE)).write_bytes(b"not a library")
    assert "install it again" in " ".join(run_python(DESCRIBE, GWFORMAT_LIBRARY=".", GWFORMAT_JIT="0"))


def test_python_runs_while_a_kernel_does():
    """With the GIL held, a call would see both ends as 0, or both as 1."""
    zeros, samples, is_done = np.zeros(1 << 23, np.uint8), np.zeros(1 << 23, np.uint8), threading.Event()

    def flip_both_ends():
        view = memoryview(samples)
        while not is_done.is_set():
            view[0] = view[-1] = 1 - view[0]  # Python changes threads only at the top of the loop

    (flipper := threading.Thread(target=flip_both_ends)).start()
    try:
        assert any(_squared_error(zeros, samples) == 1 for _ in range(300))
    finally:
        is_done.set()
        flipper.join()
