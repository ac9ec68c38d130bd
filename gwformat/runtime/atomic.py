"""These functions write a file so that it is either whole or untouched."""

import errno
import io
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

_PRIVATE = 0o600


@contextmanager
def replacing(path: str | os.PathLike[str], suffix: str = "") -> Iterator[Path]:
    """Yield the path of a draft beside the target, which takes the target's place if nothing goes wrong.

    The draft of an existing file is private until then, since that file may be.
    """
    if os.path.exists(path) and not os.path.isfile(path):  # A device or a pipe must stay what it is.
        yield Path(path)
        return
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {target.parent}")
    draft = target.with_name(f".{os.urandom(6).hex()}{suffix}")
    try:
        if target.exists():
            draft.touch(_PRIVATE, exist_ok=False)
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_all(file: IO[bytes], data: bytes) -> None:
    """Write every byte or raise `OSError`. An unbuffered file may take only some of them in one call."""
    while data:
        count: int | None = file.write(data)
        if count is None and not isinstance(file, io.RawIOBase):  # Some file-like objects report no count.
            return
        if not count:
            raise BlockingIOError(errno.EAGAIN, "the file accepts no more bytes")
        data = data[count:]
