"""This package is the `gw` command. It imports the codec only once there is a picture to code."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from gwformat.cli.compare import compare
from gwformat.cli.decode import decode
from gwformat.cli.encode import encode
from gwformat.cli.info import info
from gwformat.cli.reporting import EXPECTED, cause_of, printable, warnings_as_lines
from gwformat.cli.view import view
from gwformat.cli.warmup import warmup
from gwformat.runtime import library


class _Program(click.Group):
    """This group of commands reports every error as one line, which any console can show."""

    def main(self, *arguments: Any, **keywords: Any) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        return super().main(*arguments, **keywords)

    def parse_args(self, context: click.Context, arguments: list[str]) -> list[str]:
        with _errors_as_lines(context):
            return super().parse_args(context, arguments)

    def invoke(self, context: click.Context) -> Any:
        with _errors_as_lines(context), warnings_as_lines():
            return super().invoke(context)


@contextmanager
def _errors_as_lines(context: click.Context) -> Iterator[None]:
    try:
        yield
    except (BrokenPipeError, click.exceptions.NoArgsIsHelpError):
        raise
    except click.UsageError as error:
        command = (error.ctx or context).command_path
        raise click.UsageError(printable(f"{error.format_message().rstrip('.')}; see `{command} --help`")) from error
    except click.ClickException as error:
        raise click.ClickException(printable(error.format_message())) from error
    except EXPECTED as error:
        raise click.ClickException(cause_of(error)) from error


def _show_version(context: click.Context, _: click.Parameter, is_asked: bool) -> None:
    if not is_asked or context.resilient_parsing:
        return
    from importlib.metadata import version

    click.echo(f"{context.info_name}, version {version('gwformat')}\nkernels: {library.description()}")
    context.exit()


@click.group(
    cls=_Program,
    commands=[encode, decode, info, compare, view, warmup],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version, and which kernels are in use.",
)
def main() -> None:
    """Make, read and examine .gw files: pictures stored as geometry."""
