"""Ctrl-C reaches only the main thread, which must not have to wait for its helpers' long tasks."""

import threading
from concurrent.futures import CancelledError

import numpy as np
import pytest

from gwformat.image.pixels import squared_error
from gwformat.runtime.threads import ThreadPool, mapped

SAMPLES = np.zeros(1000, np.uint8)


@pytest.mark.parametrize(
    "spread", [ThreadPool(2).map, lambda work, items: list(mapped(work, items, 2))], ids=["pool", "mapped"]
)
def test_a_helper_stops_at_its_next_kernel(spread):
    has_begun, stopped = threading.Event(), []

    def work(item):
        if item == 0:
            has_begun.wait(60)
            raise KeyboardInterrupt
        has_begun.set()
        try:
            for _ in range(5_000_000):
                squared_error(SAMPLES, SAMPLES)
        except CancelledError:
            stopped.append(item)
            raise

    with pytest.raises(KeyboardInterrupt):
        spread(work, [0, 1])
    assert stopped == [1]
    assert squared_error(SAMPLES, SAMPLES) == 0
