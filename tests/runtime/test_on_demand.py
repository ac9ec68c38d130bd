"""Kernels compiled at their first call, and their cache, whose troubles must cost only a compile."""

import shutil
from pathlib import Path

import pytest

import gwformat

pytestmark = pytest.mark.slow

# The kernel is in planes.py, and reaches `code_uniform` in range_coder.py.
COUNT_TWO_FLAGS = """
    import sys, numpy as np
    from gwformat.coding.entropy.models import ContextTable
    from gwformat.coding.entropy.range_coder import new_counter
    from gwformat.layers.correction.planes import _code_fields

    counter = new_counter(ContextTable().untrained())
    _code_fields(counter, np.zeros(4, np.int64))
    print(counter.state.bits, "compiled" if "numba" in sys.modules else "cached")
"""


@pytest.fixture
def cache(tmp_path):
    return tmp_path / "cache"


@pytest.fixture
def count(run_python, cache):
    return lambda: run_python(COUNT_TWO_FLAGS, GWFORMAT_JIT="1", NUMBA_CACHE_DIR=str(cache))


def test_a_cached_kernel_is_reused_until_a_callee_in_another_file_changes(tmp_path, count):
    copy = tmp_path / "gwformat"
    shutil.copytree(Path(gwformat.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    assert (count(), count()) == (["2.0", "compiled"], ["2.0", "cached"])
    callee = copy / "coding" / "entropy" / "range_coder.py"
    callee.write_text(callee.read_text("utf-8").replace("math.log2(count)", "2 * math.log2(count)"), "utf-8")
    assert count() == ["4.0", "compiled"]


@pytest.mark.parametrize("damage", [lambda code: b"", lambda code: code[:200] + bytes(9) + code[209:] + b"!"])
def test_a_damaged_cache_is_mended(count, cache, damage):
    count()
    (stored,) = cache.glob("*/*")
    stored.write_bytes(damage(stored.read_bytes()))
    assert (count(), count()) == (["2.0", "compiled"], ["2.0", "cached"])


def test_a_cache_is_read_without_being_written(count, cache):
    count()
    (stored,) = cache.glob("*/*")
    stored.chmod(0o444), stored.parent.chmod(0o555)
    changed = stored.parent.stat().st_mtime_ns
    assert (count(), stored.parent.stat().st_mtime_ns) == (["2.0", "cached"], changed)


def test_a_cache_that_cannot_be_made_costs_a_compile(count, cache):
    cache.touch()  # a file in a folder's place stops even root, whom permissions do not
    assert count() == ["2.0", "compiled"]
