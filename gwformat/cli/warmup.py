"""This module is the command `gw warmup`."""

import sys

import click

from gwformat.runtime import library


@click.command()
def warmup() -> None:
    """Compile every kernel now, in an install that has no compiled ones. Usually there is nothing to do.

    The result is kept in the user's cache folder, or in NUMBA_CACHE_DIR. It suits this kind of processor only.
    """
    if library.loaded():
        return

    from gwformat.runtime.kernels import all_kernels

    with click.progressbar(all_kernels(), file=sys.stderr, hidden=not sys.stderr.isatty()) as kernels:
        for kernel in kernels:
            kernel.caller  # noqa: B018 (Reading this property compiles the kernel.)
