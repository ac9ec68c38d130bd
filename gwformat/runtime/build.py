"""Builds the library of kernels: `python -m gwformat.runtime.build FOLDER`.

numba compiles each kernel to an object file, and the `ziglang` package links them. No system tool is used.
"""

import os
import platform
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from gwformat.runtime.atomic import replacing
from gwformat.runtime.kernels import all_kernels
from gwformat.runtime.library import AVX2, BASELINE, file_name
from gwformat.runtime.objects import Processor, object_for
from gwformat.runtime.threads import thread_count

_MACHINE = {"AMD64": "x86_64", "arm64": "aarch64", "ARM64": "aarch64"}.get(platform.machine(), platform.machine())
_VARIANTS = {BASELINE: "x86-64", AVX2: "x86-64-v3"} if _MACHINE == "x86_64" else {BASELINE: "generic"}
_ZIG = (sys.executable, "-m", "ziglang")
_KERNELS_A_TASK = 4  # neighbours share their subkernels, which a process translates only once


def platform_names() -> tuple[str, str]:
    """The linker's target, and the wheel's tag. The library calls only old functions of libc and libm."""
    if sys.maxsize < 1 << 32 or sys.byteorder != "little" or platform.python_implementation() != "CPython":
        raise NotImplementedError("the library is only for CPython on a 64-bit, little-endian processor")
    if platform.system() == "Darwin":
        return f"{_MACHINE}-macos.11.0", f"macosx_11_0_{platform.machine()}"
    if platform.system() == "Windows":
        return f"{_MACHINE}-windows-gnu", sysconfig.get_platform().replace("-", "_")
    if platform.system() == "Linux" and platform.libc_ver()[0] == "glibc":
        return f"{_MACHINE}-linux-gnu.2.17", f"manylinux_2_17_{_MACHINE}"
    raise NotImplementedError(f"the library is not made for {platform.platform()}")


def build(folder: Path) -> None:
    target, _ = platform_names()
    subprocess.run([*_ZIG, "version"], stdout=subprocess.DEVNULL, check=True)  # or minutes of compiling are wasted
    names = [kernel.name for kernel in all_kernels()]
    with ProcessPoolExecutor(thread_count(None), get_context("spawn")) as pool:
        objects = list(pool.map(_objects_of, names, chunksize=_KERNELS_A_TASK))
    folder.mkdir(parents=True, exist_ok=True)
    for variant in _VARIANTS:
        with replacing(folder / file_name(variant)) as draft:
            draft.write_bytes(_linked([each[variant] for each in objects], target, file_name(variant)))


def _objects_of(kernel_name: str) -> dict[str, bytes]:
    (kernel,) = (each for each in all_kernels() if each.name == kernel_name)
    return {name: object_for(kernel, Processor(cpu, "", is_for_library=True)) for name, cpu in _VARIANTS.items()}


def _linked(objects: list[bytes], target: str, name: str) -> bytes:
    with tempfile.TemporaryDirectory() as work:
        names = [f"{number}.{'obj' if 'windows' in target else 'o'}" for number in range(len(objects))]
        for each, code in zip(names, objects, strict=True):
            Path(work, each).write_bytes(code)
        flags = ["-Wl,-z,defs"] if "linux" in target else []  # a missing symbol fails here, and not at a user's call
        command = [*_ZIG, "cc", "-target", target, "-shared", "-s", *flags, "-o", name]
        caches = dict.fromkeys(("ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR"), work)
        subprocess.run([*command, *names, "-lm"], cwd=work, env=caches | os.environ, check=True)
        return Path(work, name).read_bytes()


if __name__ == "__main__":
    build(Path(sys.argv[1]))
    print(platform_names()[1])
