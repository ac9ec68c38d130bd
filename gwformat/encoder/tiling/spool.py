"""Finished nodes wait in a spool until the index before them can be written."""

import threading
from typing import IO

from gwformat.container.windows import Window


class Spool:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._lock = file, threading.Lock()

    def add(self, data: bytes) -> Window:
        with self._lock:
            start = self._file.seek(0, 2)
            self._file.write(data)
        return Window(self._read_between, start, start + len(data))

    def _read_between(self, start: int, stop: int) -> bytes:
        with self._lock:
            self._file.seek(start)
            return self._file.read(stop - start)
