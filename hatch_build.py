"""Puts the library of compiled kernels into the wheel. Where that cannot be done, the wheel asks for numba instead."""

import os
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
        folder = Path(self._work.name, "compiled")
        if is_on_demand or not (platform := self._build(folder)):
            build_data["dependencies"] += [each for each in self.config["dependencies"] if each.startswith("numba")]
            return
        build_data["force_include"][str(folder)] = "gwformat/runtime/compiled"
        # The library uses nothing of Python's, so one wheel serves every version.
        build_data["pure_python"], build_data["tag"] = False, f"py3-none-{platform}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._work.cleanup()

    def _build(self, folder: Path) -> str | None:
        """Returns the platform's tag."""
        paths = [self.root, os.path.join(self.root, "plugins"), *filter(None, [os.environ.get("PYTHONPATH")])]
        variables = {"NUMBA_CACHE_DIR": self._work.name, **os.environ, "PYTHONPATH": os.pathsep.join(paths)}
        variables |= {"NUMBA_BOUNDSCHECK": "0", "NUMBA_DISABLE_JIT": "0"}
        command = [sys.executable, "-B", "-m", "gwformat.runtime.build", str(folder)]
        done = subprocess.run(command, cwd=self.root, env=variables, stdout=subprocess.PIPE, text=True, check=False)
        if done.returncode:
            self.app.display_warning("gwformat: the kernels could not be built, so numba will compile them on demand")
            return None
        return done.stdout.split()[-1]
