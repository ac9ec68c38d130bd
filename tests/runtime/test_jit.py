import shutil
from pathlib import Path

import pytest

import gwformat

pytestmark = pytest.mark.slow

# The kernel is in planes.py, and reaches `code_uniform` in range_coder.py.
COUNT_TWO_FLAGS = """
    import numpy as np
    from gwformat.coding.entropy.models import ContextTable
    from gwformat.coding.entropy.range_coder import new_counter
    from gwformat.layers.correction.planes import _code_fields

    counter = new_counter(ContextTable().untrained())
    _code_fields(counter, np.zeros(4, np.int64))
    print(counter.state.bits, len(_code_fields.stats.cache_hits))
"""


def test_a_cached_kernel_is_reused_until_a_callee_in_another_file_changes(tmp_path, run_python):
    copy = tmp_path / "gwformat"
    shutil.copytree(Path(gwformat.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    assert run_python(COUNT_TWO_FLAGS) == ["2.0", "0"]
    assert run_python(COUNT_TWO_FLAGS) == ["2.0", "1"]
    callee = copy / "coding" / "entropy" / "range_coder.py"
    callee.write_text(callee.read_text("utf-8").replace("math.log2(count)", "2 * math.log2(count)"), "utf-8")
    assert run_python(COUNT_TWO_FLAGS) == ["4.0", "0"]
