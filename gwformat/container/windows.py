"""Windows give access to a file's bytes without reading more of them than is asked for."""

import bisect
import io
import itertools
import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO

from gwformat.errors import GWError, TruncatedError

Data = bytes | bytearray | memoryview | str | os.PathLike[str] | IO[bytes]


@dataclass(slots=True, unsafe_hash=True)  # A window is never changed, but a frozen one would be slower to make.
class Window:
    """A window is a range of bytes. Slicing it reads them, and `part` narrows it without reading."""

    read_between: Callable[[int, int], bytes]  # The arguments of this function are two offsets in the whole file.
    start: int
    stop: int
    end: float = math.inf  # A truncated file has no bytes from this offset on.

    @classmethod
    def on(cls, data: bytes) -> "Window":
        return cls(lambda start, stop: data[start:stop], 0, len(data))

    @classmethod
    def on_file(cls, file: IO[bytes]) -> "Window":
        """Return a window from a seekable file's current position to its end. Any thread may read through it."""
        lock = threading.Lock()

        def read_between(start: int, stop: int) -> bytes:
            with lock:
                file.seek(start)
                data = file.read(stop - start)
                while len(data) < stop - start and (more := file.read(stop - start - len(data))):
                    data += more
            if len(data) < stop - start:
                raise GWError("truncated .gw file: it has shrunk since it was opened")
            return data

        start = file.tell()
        file.seek(0, os.SEEK_END)
        return cls(read_between, start, file.tell())

    @classmethod
    def joining(cls, chunks: Sequence["Window"]) -> "Window":
        """Return a window on the bytes of several windows, one after another."""
        starts = list(itertools.accumulate(map(len, chunks), initial=0))

        def read_between(start: int, stop: int) -> bytes:
            numbers = range(bisect.bisect_right(starts, start) - 1, bisect.bisect_left(starts, stop))
            return b"".join(chunks[each][max(start - starts[each], 0) : stop - starts[each]] for each in numbers)

        return cls(read_between, 0, starts[-1])

    def __len__(self) -> int:
        return self.stop - self.start

    def __getitem__(self, stretch: slice) -> bytes:
        first, last, _ = stretch.indices(self.stop - self.start)
        if first < last and self.start + last > self.end:
            raise TruncatedError("truncated .gw file: it ends inside a header")
        return self.read_between(self.start + first, self.start + max(first, last))

    def part(self, start: int | None, stop: int | None = None) -> "Window":
        """Return a window on part of this one. The bounds work as those of a slice do."""
        first, last, _ = slice(start, stop).indices(self.stop - self.start)
        return Window(self.read_between, self.start + first, self.start + max(first, last), self.end)

    @property
    def present(self) -> int:
        """Return how many of the window's bytes the file has."""
        return int(max(min(self.stop, self.end) - self.start, 0))

    @property
    def is_whole(self) -> bool:
        return self.stop <= self.end

    def with_length(self, length: int) -> "Window":
        """Return the window that a truncated file would have if it were whole."""
        return Window(self.read_between, self.start, self.start + length, self.stop)

    def with_start_held(self, length: int) -> "Window":
        """Return the same window with its first `length` bytes cached, since a header is read in many small steps."""
        held, first = self[: min(length, self.present)], self.start
        if len(held) == self.stop - first:
            return Window.on(held)

        def read_between(start: int, stop: int) -> bytes:
            return held[start - first : stop - first] if stop <= first + len(held) else self.read_between(start, stop)

        return Window(read_between, self.start, self.stop, self.end)


def is_seekable(file: IO[bytes]) -> bool:
    try:
        return file.seekable() if hasattr(file, "seekable") else hasattr(file, "seek")
    except AttributeError:  # A member of a streamed tar passes the question on to a stream that cannot answer it.
        return False


@contextmanager
def opened(data: Data) -> Iterator[Window]:
    """Yield a window on bytes, a path or a binary file. A seekable file gets its position back afterwards."""
    if isinstance(data, bytes | bytearray | memoryview):
        yield Window.on(bytes(data))
    elif isinstance(data, str | os.PathLike):
        # The file is unbuffered, or reading each small header would fetch kilobytes.
        with open(data, "rb", buffering=0) as file, opened(file) as window:
            yield window
    elif isinstance(data, io.TextIOBase) or not hasattr(data, "read"):
        raise TypeError(f"data must be the bytes of a .gw file, its path or a binary file, not {type(data).__name__}")
    elif not is_seekable(data):
        yield Window.on(data.read())
    else:
        window = Window.on_file(data)
        try:
            yield window
        finally:
            data.seek(window.start)
