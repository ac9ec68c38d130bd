"""This build hook compiles the kernels into a library, and puts that in the wheel.

Three kinds of wheel have no library, and depend on numba to compile each kernel when it is first called: an editable
one, one built with GWFORMAT_JIT=1, and one for a platform that the library cannot be built for. For any other wheel, a
failed compile fails the build.
"""

import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class KernelsHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._work = tempfile.TemporaryDirectory()
        is_on_demand = version == "editable" or os.environ.get("GWFORMAT_JIT", "0") not in ("", "0")
        if is_on_demand or not (wheel_tag := self._wheel_tag()):
            build_data["dependencies"] += self.metadata.core.optional_dependencies["jit"]
            return
        self._build_library(folder := Path(self._work.name, "compiled"))
        build_data["force_include"][str(folder)] = "gwformat/runtime/compiled"
        # The library calls nothing in Python, so one wheel serves every version of Python.
        build_data["pure_python"], build_data["tag"] = False, f"py3-none-{wheel_tag}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._work.cleanup()

    def _wheel_tag(self) -> str | None:
        """Return this platform's tag, or None if the library cannot be built for it."""
        # The module is run by its path, since the package is not installed yet.
        platforms = runpy.run_path(os.path.join(self.root, "gwformat", "runtime", "platforms.py"))
        try:
            return platforms["this_platform"]().wheel_tag
        except NotImplementedError as error:
            self.app.display_warning(f"gwformat: {error}, so numba will compile the kernels on demand")
            return None

    def _build_library(self, folder: Path) -> None:
        """Build the library in a folder, or raise RuntimeError with all that the build printed."""
        paths = [self.root, os.path.join(self.root, "plugins"), *filter(None, [os.environ.get("PYTHONPATH")])]
        variables = {"NUMBA_CACHE_DIR": self._work.name, **os.environ, "PYTHONPATH": os.pathsep.join(paths)}
        variables |= {"NUMBA_BOUNDSCHECK": "0", "NUMBA_DISABLE_JIT": "0"}
        command = [sys.executable, "-B", "-m", "gwformat.runtime.build", str(folder)]
        done = subprocess.run(command, cwd=self.root, env=variables, capture_output=True, text=True, errors="replace")
        if done.returncode:
            self._work.cleanup()
            raise RuntimeError(
                f"gwformat's kernels could not be built (exit code {done.returncode}):\n{done.stdout}{done.stderr}\n"
                "To install without them, set GWFORMAT_JIT=1. numba then compiles each kernel when it is first used."
            )
