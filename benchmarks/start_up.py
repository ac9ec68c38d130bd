"""From a new process to its first picture, over the time of a script that runs one cached numba kernel.

python benchmarks/start_up.py PICTURE
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from pictures import load, print_table

import gwformat

_SCRIPTS = {
    "kernel": "import numba, numpy\n@numba.njit(cache=True)\ndef f(a): return a.sum()\nf(numpy.ones(3))",
    "decode": "import gwformat; gwformat.decode('picture.gw')",
    "encode": "import gwformat, numpy; gwformat.encode(numpy.load('picture.npy'), bpp=0.06)",
}


def seconds(script: str, folder: str, cache: str) -> float:
    (path := Path(folder, f"{script}.py")).exists() or path.write_text(_SCRIPTS[script])
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, path], cwd=folder, env=os.environ | {"NUMBA_CACHE_DIR": f"{folder}/{cache}"}, check=True
    )
    return time.perf_counter() - start


def report(pictures: list[Path]) -> None:
    name, pixels = next(load(pictures))
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "picture.npy"), pixels)
        gwformat.save(Path(folder, "picture.gw"), pixels, bpp=0.06)
        times = {f"First {script} ever": seconds(script, folder, script) for script in ("decode", "encode")}
        runs = [[seconds(script, folder, script) for script in ("kernel", "decode")] for _ in range(6)]
    unit, times["Decode, cache warm"] = np.min(runs, axis=0)
    print_table(
        [f"Start-up, on {name}", "Seconds", "Ratio"],
        [[what, f"{took:.1f}", f"{took / unit:.1f}"] for what, took in times.items()],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("picture", type=Path)
    report([parser.parse_args().picture])
