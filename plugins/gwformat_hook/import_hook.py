"""This module arranges for a function to be called once another module is imported, without importing it."""

from __future__ import annotations

import sys

TYPE_CHECKING = False  # Importing `typing` would slow the start of every process.
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from importlib.machinery import ModuleSpec
    from types import ModuleType
    from typing import Any

    Callback = Callable[[ModuleType], None]


def when_imported(name: str, callback: Callback) -> None:
    """Call `callback(module)` now if the module is loaded, and whenever it is loaded from now on."""
    _finder.callbacks[name] = callback
    if _finder not in sys.meta_path:
        sys.meta_path.insert(0, _finder)
    if sys.modules.get(name) is not None:
        __import__(name)  # This import waits if another thread is half way through the module.
        _notify(callback, sys.modules[name])


def _notify(callback: Callback, module: ModuleType) -> None:
    try:
        callback(module)
    # Pillow or imageio must still import, even if it has changed so that we cannot register.
    except Exception as error:
        import warnings

        warnings.warn(f"gwformat could not register with {module.__name__}: {error!r}", RuntimeWarning, stacklevel=2)


class _WatchingFinder:
    """This finder lets the other finders find a watched module, then wraps the loader that they chose."""

    def __init__(self) -> None:
        self.callbacks: dict[str, Callback] = {}
        self._searching: set[str] = set()

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        # The search comes back here, from our own loop and from other hooks that delegate as we do.
        if name not in self.callbacks or name in self._searching:
            return None
        self._searching.add(name)
        try:
            specs = (finder.find_spec(name, path, target) for finder in sys.meta_path if hasattr(finder, "find_spec"))
            spec = next(filter(None, specs), None)
        finally:
            self._searching.discard(name)
        if spec is not None and hasattr(spec.loader, "exec_module"):
            spec.loader = _NotifyingLoader(spec, self.callbacks[name])  # type: ignore[assignment]
        return spec


class _NotifyingLoader:
    """This loader stands in for a module's own until the module runs, then calls back. It leaves no trace."""

    def __init__(self, spec: ModuleSpec, callback: Callback) -> None:
        self._spec = spec
        self._loader: Any = spec.loader
        self._callback = callback

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        module.__loader__ = self._spec.loader = self._loader
        self._loader.exec_module(module)
        _notify(self._callback, module)


_finder = _WatchingFinder()
