"""Errors and warnings, as single lines that name their file and give advice in the command's own terms."""

import logging
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import click

EXPECTED = (OSError, ValueError, TypeError, MemoryError)  # what a bad file or option leads to

_AS_FLAGS = (
    (r"pass limits=gwformat\.Limits\((\w+)=\.\.\.\)", r"give --limit \1=inf"),
    (r"\b(residual|flow)=False", r"--no-\1"),
    (r"\bframes=True", "--frames"),
    (r"\bvolume=True", "--volume=1"),
    (r"\bmode='(\w+)'", r"--mode=\1"),
    (r"\b(terms|depth|frame)=(?!\w)", r"--\1"),
    (r'\bmethod="(\w+)"', r"--method=\1"),
    (r"\blossless=True", "--lossless"),
    (r"(?<!-)\b(max_bytes|bpp|psnr|tile_size|volume)=", r"--\1="),
)
_NOT_FOR_USERS = ("PNG warning: Interlace handling",)  # libpng's word to its caller, who handles it all the same
_subject: ContextVar[str | None] = ContextVar("subject", default=None)


def printable(text: object) -> str:
    """A name from outside must not steer the terminal, or break a line."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in str(text))


def cause_of(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return printable(f"{error.strerror}: {error.filename}" if error.filename else error.strerror)
    cause = str(error).strip() or type(error).__name__
    return printable(_with_flags(cause) if isinstance(error, ValueError) else cause)


def described_target(target: tuple[str, float]) -> str:
    name, value = target
    return f"{name} {value:.15g}"


def warn(message: str) -> None:
    _say("Warning: ", message)


def _say(prefix: str, message: str) -> None:
    """Over any progress bar."""
    subject = "" if _subject.get() is None else f"{_subject.get()}: "
    click.echo("\r\033[K" * sys.stderr.isatty() + prefix + printable(subject + message), err=True)


@contextmanager
def about(name: str) -> Iterator[None]:
    """Warnings in this thread are about that file."""
    token = _subject.set(name)
    try:
        yield
    finally:
        _subject.reset(token)


class _LineHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if not record.getMessage().startswith(_NOT_FOR_USERS):
            _say("Warning: " * (record.levelno >= logging.WARNING), record.getMessage())


@contextmanager
def logging_shown(verbosity: int) -> Iterator[None]:
    """The codec's own log, which reaches the handler of `warnings_as_lines`."""
    usual = (log := logging.getLogger("gwformat")).level
    log.setLevel((usual, logging.INFO, logging.DEBUG)[min(verbosity, 2)])
    try:
        yield
    finally:
        log.setLevel(usual)


@contextmanager
def warnings_as_lines() -> Iterator[None]:
    """Python's, and those that other formats' readers log."""
    logging.root.addHandler(handler := _LineHandler())
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("always", category=UserWarning, append=True)  # the same one, for each file
            warnings.showwarning = lambda message, *_, **__: warn(_with_flags(str(message)))
            yield
    finally:
        logging.root.removeHandler(handler)


def _with_flags(message: str) -> str:
    for pattern, flag in _AS_FLAGS:
        message = re.sub(pattern, flag, message)
    return message
