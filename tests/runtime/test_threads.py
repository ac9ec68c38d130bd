import os

import pytest

from gwformat.runtime.threads import ThreadPool, thread_count


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_a_pool_keeps_order_in_nested_work_and_passes_on_a_failure(threads):
    pool = ThreadPool(threads)
    assert pool.map(lambda n: sum(pool.map(abs, range(-n, 0))), range(30)) == [n * (n + 1) // 2 for n in range(30)]
    with pytest.raises(ZeroDivisionError):
        pool.map(lambda n: pool.map(lambda m: 1 / (m - 17), range(n)), range(30))


def test_the_default_count_respects_pythons_variable_and_the_affinity(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 2, 5}, raising=False)
    for asked, count in (("", 3), ("default", 3), ("1", 1), ("5", 5)):
        monkeypatch.setenv("PYTHON_CPU_COUNT", asked)
        assert thread_count(None) == count
