"""This module opens inputs and outputs that are not ordinary files: `-`, pipes, devices and open descriptors."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

STREAM = "-"

_DESCRIPTORS = {"/dev/stdin": 0, "/dev/stdout": 1, "/dev/stderr": 2}
_BY_NUMBER = re.compile(r"/(?:dev|proc/self)/fd/(\d+)")


def is_stream(name: str) -> bool:
    is_special = os.path.exists(name) and not (os.path.isfile(name) or os.path.isdir(name))
    return name == STREAM or _descriptor_of(name) is not None or is_special


def is_standard_output(name: str) -> bool:
    return name == STREAM or _descriptor_of(name) == 1


@contextmanager
def open_stream(name: str, mode: str) -> Iterator[IO[bytes]]:
    """Open a stream. A descriptor is used as it is, since opening it by name rewinds a file and fails on a socket."""
    if name == STREAM:
        yield (stream := (sys.stdin if mode == "rb" else sys.stdout).buffer)
        stream.flush()
        return
    descriptor = _descriptor_of(name)
    with open(name if descriptor is None else descriptor, mode, closefd=descriptor is None) as file:
        yield file


def _descriptor_of(name: str) -> int | None:
    path = os.path.abspath(name)
    return int(found[1]) if (found := _BY_NUMBER.fullmatch(path)) else _DESCRIPTORS.get(path)
