import pytest

from gwformat.runtime.threads import ThreadPool


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_a_pool_keeps_order_in_nested_work_and_passes_on_a_failure(threads):
    pool = ThreadPool(threads)
    assert pool.map(lambda n: sum(pool.map(abs, range(-n, 0))), range(30)) == [n * (n + 1) // 2 for n in range(30)]
    with pytest.raises(ZeroDivisionError):
        pool.map(lambda n: pool.map(lambda m: 1 / (m - 17), range(n)), range(30))
