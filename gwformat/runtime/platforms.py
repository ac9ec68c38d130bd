"""The library of kernels can be built for these systems and processors."""

import platform
import sys
from typing import NamedTuple


class Platform(NamedTuple):
    system: str  # This is as in `sys.platform`.
    triple: str  # This is LLVM's name for the platform.
    linker_target: str  # It may be an old system, since the library calls only old functions of libc and libm.
    wheel_tag: str


PLATFORMS = {
    "linux-x86_64": Platform("linux", "x86_64-unknown-linux-gnu", "x86_64-linux-gnu.2.17", "manylinux_2_17_x86_64"),
    "linux-arm64": Platform("linux", "aarch64-unknown-linux-gnu", "aarch64-linux-gnu.2.17", "manylinux_2_17_aarch64"),
    "darwin-x86_64": Platform("darwin", "x86_64-apple-macosx11.0", "x86_64-macos.11.0", "macosx_11_0_x86_64"),
    "darwin-arm64": Platform("darwin", "arm64-apple-macosx11.0", "aarch64-macos.11.0", "macosx_11_0_arm64"),
    "win32-x86_64": Platform("win32", "x86_64-w64-windows-gnu", "x86_64-windows-gnu", "win_amd64"),
    "win32-arm64": Platform("win32", "aarch64-w64-windows-gnu", "aarch64-windows-gnu", "win_arm64"),
}


def this_platform() -> Platform:
    machine = {"amd64": "x86_64", "aarch64": "arm64"}.get(platform.machine().lower(), platform.machine().lower())
    is_cpython_64 = sys.maxsize > 1 << 32 and platform.python_implementation() == "CPython"
    has_usual_libc = sys.platform != "linux" or platform.libc_ver()[0] == "glibc"
    if not (is_cpython_64 and has_usual_libc and (name := f"{sys.platform}-{machine}") in PLATFORMS):
        raise NotImplementedError(f"the library is only for 64-bit CPython on {', '.join(PLATFORMS)}, and for glibc")
    return PLATFORMS[name]
