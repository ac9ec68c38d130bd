"""What a fresh install costs: the wheel's build, a first open, a first save, and the speed of its kernels.

    python benchmarks/start_up.py PICTURE [--wheel FILE]

It builds the wheel, unless it is given one, and installs it in a new environment. Every run is a new process with
an empty home folder. The kernels that are compiled on demand are those of the environment that runs this script.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

import numpy as np
from pictures import load, print_table
from PIL import Image

import gwformat

_OPEN = """
import numpy, PIL.Image
numpy.asarray(PIL.Image.open("picture.{}"))
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""
_ROUND_TRIP = """
import numpy, PIL.Image
rows, columns = numpy.mgrid[:512, :512]
PIL.Image.fromarray(numpy.uint8(255) * (numpy.hypot(rows - 200, columns - 250) < 120)).save("mask.{0}")
numpy.asarray(PIL.Image.open("mask.{0}"))
"""
_TIMED = """
import time, PIL.Image
image = PIL.Image.open("picture.png").copy()
for _ in range({count}):
    start = time.perf_counter()
    {statement}
    print(time.perf_counter() - start)
"""
_LOAD = "PIL.Image.open('picture.gw').load()"
_SAVE_IN_ONE_THREAD = "image.save('saved.gw', threads=1)"  # with two, the time varies by a fifth from run to run
_ROUNDS = 7


def run(python: Path | str, script: str, folder: Path, **variables: str) -> list[float]:
    """The process's seconds, and then the numbers that it printed."""
    with tempfile.TemporaryDirectory() as home:
        start = time.perf_counter()
        printed = subprocess.check_output([python, "-c", script], cwd=folder, env={"HOME": home, **variables})
        return [time.perf_counter() - start, *map(float, printed.split())]


def built_wheel(folder: Path) -> Path:
    start = time.perf_counter()
    command = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", folder, Path(__file__).parents[1]]
    subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": str(folder / "build")}, check=True)
    print(f"Building the wheel took {time.perf_counter() - start:.0f} s.\n")
    return next(folder.glob("*.whl"))


def installed(wheel: Path, folder: Path) -> Path:
    venv.create(folder / "venv", with_pip=True)
    python = folder / "venv" / "bin" / "python"
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    subprocess.run([python, "-m", "pip", "install", "-q", wheel.absolute()], env=variables, check=True)
    return python


def measure(python: Path, folder: Path) -> list[tuple[str, float, float]]:
    """Each figure, and what it is compared with. Both sides are run in turn, and the least of each is kept."""
    run(python, _OPEN.format("avif"), folder)  # or ours alone would wait for the disk to give Python, NumPy and Pillow
    opens = np.array([[run(python, _OPEN.format(kind), folder) for kind in ("gw", "avif")] for _ in range(_ROUNDS)])
    trips = [[run(python, _ROUND_TRIP.format(kind), folder)[0] for kind in ("gw", "png")] for _ in range(3 * _ROUNDS)]
    rows = [
        ("The first open of all, over AVIF's least (s)", opens[0, 0, 0], opens[:, 1, 0].min()),
        ("An open in a new process, over AVIF's (s)", *opens[..., 0].min(axis=0)),
        ("Its peak memory, over AVIF's (MB)", *opens[..., 1].min(axis=0) / 1024),
        ("A new process that saves and reopens a mask, over PNG's (s)", *np.min(trips, axis=0)),
    ]
    on_demand = {**os.environ, "GWFORMAT_JIT": "1"}
    for name, statement, count in (("encode", _SAVE_IN_ONE_THREAD, 2), ("decode", _LOAD, 30)):
        script = _TIMED.format(count=count, statement=statement)
        rounds = [
            [run(python, script, folder), run(sys.executable, script, folder, **on_demand)] for _ in range(_ROUNDS)
        ]
        rows.append((f"A warm {name}, over on-demand kernels (s)", *np.min(rounds, axis=(0, 2))))
    return rows


def report(pictures: list[Path], wheel: Path | None = None) -> None:
    name, pixels = next(load(pictures))
    with tempfile.TemporaryDirectory() as work:
        folder = Path(work)
        for suffix in ("png", "avif"):
            Image.fromarray(pixels).save(folder / f"picture.{suffix}")
        gwformat.save(folder / "picture.gw", pixels)
        rows = measure(installed(wheel or built_wheel(folder), folder), folder)
    print_table(
        [f"Start-up, on {name}", "Ours", "The other", "Ratio"],
        [[what, f"{ours:.3g}", f"{other:.3g}", f"{ours / other:.2f}"] for what, ours, other in rows],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("picture", type=Path)
    parser.add_argument("--wheel", type=Path)
    arguments = parser.parse_args()
    report([arguments.picture], arguments.wheel)
