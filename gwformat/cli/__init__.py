"""The `gw` command. Nothing here imports numba until a picture is coded."""

from typing import Any

import click

from gwformat.cli.compare import compare
from gwformat.cli.decode import decode
from gwformat.cli.encode import encode
from gwformat.cli.info import info
from gwformat.cli.reporting import EXPECTED, cause_of, warnings_as_lines
from gwformat.cli.view import view
from gwformat.cli.warmup import warmup


class _Program(click.Group):
    """Every error is one line."""

    def invoke(self, context: click.Context) -> Any:
        try:
            with warnings_as_lines():
                return super().invoke(context)
        except click.UsageError as error:
            command = (error.ctx or context).command_path
            raise click.UsageError(f"{error.format_message().rstrip('.')}; see `{command} --help`") from error
        except BrokenPipeError:
            raise
        except EXPECTED as error:
            raise click.ClickException(cause_of(error)) from error


@click.group(
    cls=_Program,
    commands=[encode, decode, info, compare, view, warmup],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="gwformat")
def main() -> None:
    """Make, read and examine .gw files: pictures stored as geometry."""
