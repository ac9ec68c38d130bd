"""Errors and warnings, as single lines."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import click

EXPECTED = (OSError, ValueError, TypeError, MemoryError)  # what a bad file or option leads to


def printable(text: object) -> str:
    """A name from outside must not steer the terminal, or break a line."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in str(text))


def cause_of(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return printable(f"{error.strerror}: {error.filename}" if error.filename else error.strerror)
    return printable(str(error).strip().split("\n")[0] or type(error).__name__)


@contextmanager
def warnings_as_lines() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: click.echo(f"Warning: {printable(message)}", err=True)
        yield
