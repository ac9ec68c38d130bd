"""What servers and data loaders ask of a library: threads, workers, read-only folders, Ctrl-C and steady memory."""

import gc
import multiprocessing
import os
import shutil
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest

import gwformat
from gwformat.methods import METHODS
from tests.pictures import landscape, marble

pytestmark = pytest.mark.slow

JOBS = [{"method": method, "quality": 75} for method in METHODS] + [
    {},
    {"tile_size": 24, "quality": 75},
    {"max_bytes": 90},
]


def round_trip(options, threads=2):
    data = gwformat.encode(landscape(), threads=threads, **options)
    return data, gwformat.decode(data, threads=threads).tobytes()


@pytest.fixture(scope="module")
def expected():
    return list(map(round_trip, JOBS))


def test_eight_threads_at_once(expected):
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(round_trip, 3 * JOBS)) == 3 * expected


@pytest.mark.filterwarnings("ignore:.*use of fork")
@pytest.mark.parametrize("start", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods())))
def test_workers_of_a_process_that_has_used_threads(expected, start, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    with ProcessPoolExecutor(2, multiprocessing.get_context(start)) as pool:
        assert list(pool.map(round_trip, JOBS, timeout=600)) == expected


@pytest.mark.parametrize("on_demand", ["0", "1"])
def test_with_nowhere_to_write(tmp_path, run_python, monkeypatch, on_demand):
    """A file in a folder's place stops even root, whom permissions do not."""
    package = shutil.copytree(
        Path(gwformat.__file__).parent, tmp_path / "gwformat", ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder, _, _ in list(os.walk(package)):
        Path(folder, "__pycache__").touch()
    (home := tmp_path / "home").touch()
    monkeypatch.setenv("GWFORMAT_JIT", on_demand)
    script = """
        import os, numpy as np, gwformat
        pixels = np.arange(600).reshape(20, 30) % 7
        print(gwformat.__file__.startswith(os.getcwd()))
        print((gwformat.decode(gwformat.encode(pixels, labels=True)) == pixels).all())
    """
    assert run_python(script, HOME=str(home), XDG_CACHE_HOME=str(home), NUMBA_CACHE_DIR="") == ["True", "True"]
    assert not list(tmp_path.rglob("gwformat_*"))


@pytest.mark.parametrize("options", [{}, {"tile_size": 128}], ids=str)
def test_ctrl_c_ends_an_encode_and_leaves_no_thread_and_no_file(run_python, tmp_path, options):
    script = f"""
        import signal, threading, numpy as np, gwformat
        pixels = np.random.default_rng(0).integers(0, 256, (512, 512), np.uint8)
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
        press = lambda done: done and signal.raise_signal(signal.SIGINT)
        try:
            gwformat.save("x.gw", pixels, threads=2, progress=press, **{options})
        except KeyboardInterrupt:
            print("stopped", threading.active_count())
    """
    assert run_python(script) == ["stopped", "1"]
    assert not list(tmp_path.iterdir())


def test_decoding_keeps_nothing(expected):
    files = [data for data, _ in expected] + [gwformat.encode(marble(), nodata=125, quality=75)]
    tracemalloc.start()
    try:
        held = []
        for _ in range(3):
            for data in 25 * files:
                gwformat.decode(data)
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[2] - held[1] < 200 * 25 * len(files)  # Python's own caches take a while to fill


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("options", [*JOBS, {"max_error": 2}, {"tile_size": 24, "psnr": 30}], ids=str)
def test_memory_is_freed_without_the_garbage_collector(options, threads):
    """It runs so seldom that a cycle of references would keep the arrays of several finished tiles."""
    round_trip(options, threads)  # imports and compiling leave cycles of their own
    gc.collect()
    gc.disable()
    try:
        round_trip(options, threads)
        assert gc.collect() == 0
    finally:
        gc.enable()
