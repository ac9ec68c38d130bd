"""Build the library of kernels, for this platform or another: `python -m gwformat.runtime.build FOLDER [PLATFORM]`.

numba compiles each kernel to an object file, and the `ziglang` package links them. No system tool is used.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from gwformat.runtime.atomic import replacing
from gwformat.runtime.kernels import all_kernels
from gwformat.runtime.library import AVX2, BASELINE, file_name
from gwformat.runtime.objects import Processor, object_for
from gwformat.runtime.platforms import PLATFORMS, Platform, this_platform
from gwformat.runtime.threads import thread_count

_ZIG = (sys.executable, "-m", "ziglang")
_KERNELS_PER_TASK = 4  # Neighbouring kernels share their subkernels, which a process translates only once.


def build(folder: Path, platform: Platform) -> None:
    # The linker is tried first, so that minutes of compiling are not wasted if it is missing.
    subprocess.run([*_ZIG, "version"], stdout=subprocess.DEVNULL, check=True)
    names = [kernel.name for kernel in all_kernels()]
    with ProcessPoolExecutor(thread_count(None), get_context("spawn")) as pool:
        objects = list(pool.map(partial(_objects_of, platform), names, chunksize=_KERNELS_PER_TASK))
    folder.mkdir(parents=True, exist_ok=True)
    for variant in objects[0]:
        with replacing(folder / (name := file_name(variant, platform.system))) as draft:
            draft.write_bytes(_linked([each[variant] for each in objects], platform, name))


def _objects_of(platform: Platform, kernel_name: str) -> dict[str, bytes]:
    """Return the machine code of one kernel for each variant of the library."""
    (kernel,) = (each for each in all_kernels() if each.name == kernel_name)
    cpus = {BASELINE: "x86-64", AVX2: "x86-64-v3"} if platform.triple.startswith("x86_64") else {BASELINE: "generic"}
    return {
        name: object_for(kernel, Processor(platform.triple, cpu, "", is_for_library=True)) for name, cpu in cpus.items()
    }


def _linked(objects: list[bytes], platform: Platform, name: str) -> bytes:
    with tempfile.TemporaryDirectory() as work:
        names = [f"{number}.{'obj' if platform.system == 'win32' else 'o'}" for number in range(len(objects))]
        for each, code in zip(names, objects, strict=True):
            Path(work, each).write_bytes(code)
        # A missing symbol must fail here, and not at a user's call. The other linkers see to that unasked.
        flags = ["-Wl,-z,defs"] if platform.system == "linux" else []
        command = [*_ZIG, "cc", "-target", platform.linker_target, "-shared", "-s", *flags, "-o", name]
        caches = dict.fromkeys(("ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR"), work)
        subprocess.run([*command, *names, "-lm"], cwd=work, env=caches | os.environ, check=True)
        return Path(work, name).read_bytes()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("platform", nargs="?", choices=PLATFORMS)
    arguments = parser.parse_args()
    build(arguments.folder, chosen := PLATFORMS.get(arguments.platform) or this_platform())
    print(chosen.wheel_tag)
