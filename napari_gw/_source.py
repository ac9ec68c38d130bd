"""This module keeps a file readable for as long as its layers are open."""

import os
import weakref
from pathlib import Path

import gwformat


class OpenFile:
    """An open file is held in memory as bytes, or else is read from disk as needed and must not change meanwhile."""

    def __init__(self, name: str, data: bytes | Path) -> None:
        self.name, self._data = name, data
        if isinstance(data, Path):
            self._stamp = _stamp_of(data)
            _ON_DISK.add(self)

    @property
    def data(self) -> bytes | Path:
        if isinstance(data := self._data, Path) and _stamp_of(data) != self._stamp:
            raise gwformat.GWError("it has been moved or changed since it was opened; open it again")
        return data

    def whole(self) -> bytes:
        return data.read_bytes() if isinstance(data := self.data, Path) else data

    def hold_if_at(self, path: Path) -> None:
        """Read the file into memory, if it is the one at `path`."""
        if self._stamp == _stamp_of(path):
            self._data = path.read_bytes()
            _ON_DISK.discard(self)

    @staticmethod
    def hold_any_at(path: str) -> None:
        """Read into memory any open file at `path`, so that its layers keep their pixels when it is overwritten."""
        for file in list(_ON_DISK):
            file.hold_if_at(Path(path))


_ON_DISK = weakref.WeakSet[OpenFile]()


def _stamp_of(path: Path) -> tuple[int, ...] | None:
    """Return a value that changes when the file at `path` is replaced or modified, or None if there is no file."""
    try:
        found = os.stat(path)
    except OSError:
        return None
    return found.st_dev, found.st_ino, found.st_size, found.st_mtime_ns
