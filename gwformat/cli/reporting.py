"""This module reports errors and warnings as single lines, which name their file and give advice as flags."""

import logging
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import click

from gwformat.targets import Target, is_by_channel

# A bad file or option raises one of these, which needs no traceback.
EXPECTED = (OSError, ValueError, TypeError, MemoryError)

# The API's messages name its keywords. Each of these patterns rewrites one as the command's flag.
_AS_FLAGS = (
    (r"pass limits=gwformat\.Limits\((\w+)=\.\.\.\)", r"give --limit \1=inf"),
    (r"\b(residual|flow)=False", r"--no-\1"),
    (r"\bframes=True", "--frames"),
    (r"\bvolume=True", "--volume=1"),
    (r"\bmode='(\w+)'", r"--mode=\1"),
    (r"\b(terms|depth|frame)=(?!\w)", r"--\1"),
    (r'\bmethod="(\w+)"', r"--method=\1"),
    (r"\b(lossless|partial|preview)=True", r"--\1"),
    (r"(?<!-)\b(max_bytes|bpp|psnr|tile_size|volume)=", r"--\1="),
)
# libpng addresses this warning to the program that calls it, and reads the file correctly anyway.
_NOT_FOR_USERS = ("PNG warning: Interlace handling",)
_subject: ContextVar[str | None] = ContextVar("subject", default=None)


def printable(text: object) -> str:
    """Return text with its unprintable characters escaped, so that it cannot steer the terminal or break a line."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in str(text))


def cause_of(error: BaseException) -> str:
    """Return an error's message as one printable line, with the API's keywords as flags."""
    if isinstance(error, OSError) and error.strerror:
        return printable(f"{error.strerror}: {error.filename}" if error.filename else error.strerror)
    cause = str(error).strip() or type(error).__name__
    return printable(_with_flags(cause) if isinstance(error, ValueError) else cause)


def described_target(target: Target) -> str:
    name, value = target
    return f"{name} {','.join(f'{each:.15g}' for each in (value if is_by_channel(target) else [value]))}"


def warn(message: str) -> None:
    _say("Warning: ", message)


def _say(prefix: str, message: str) -> None:
    """Print a line to standard error, over any progress bar, naming the file that this thread is working on."""
    subject = "" if _subject.get() is None else f"{_subject.get()}: "
    erase_line = "\r\033[K" if sys.stderr.isatty() else ""
    click.echo(erase_line + prefix + printable(subject + message), err=True)


@contextmanager
def about(name: str) -> Iterator[None]:
    """Make this thread's warnings name a file, while the context lasts."""
    token = _subject.set(name)
    try:
        yield
    finally:
        _subject.reset(token)


class _LineHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if not record.getMessage().startswith(_NOT_FOR_USERS):
            _say("Warning: " if record.levelno >= logging.WARNING else "", record.getMessage())


@contextmanager
def logging_shown(verbosity: int) -> Iterator[None]:
    """Show the codec's log, in more detail for a higher verbosity. `warnings_as_lines` prints its records."""
    usual = (log := logging.getLogger("gwformat")).level
    log.setLevel((usual, logging.INFO, logging.DEBUG)[min(verbosity, 2)])
    try:
        yield
    finally:
        log.setLevel(usual)


@contextmanager
def warnings_as_lines() -> Iterator[None]:
    """Print Python's warnings, and whatever any library logs, as single lines."""
    logging.root.addHandler(handler := _LineHandler())
    try:
        with warnings.catch_warnings():
            # A warning is repeated for each file that causes it.
            warnings.filterwarnings("always", category=UserWarning, append=True)
            warnings.showwarning = lambda message, *_, **__: warn(_with_flags(str(message)))
            yield
    finally:
        logging.root.removeHandler(handler)


def _with_flags(message: str) -> str:
    for pattern, flag in _AS_FLAGS:
        message = re.sub(pattern, flag, message)
    return message
