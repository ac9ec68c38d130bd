"""This module defines the arguments and options that several commands share."""

import dataclasses
import re
from collections.abc import Callable
from typing import Any

import click

from gwformat.limits import Limits
from gwformat.methods import METHODS
from gwformat.targets import LOSSY_TARGETS


class Numbers(click.ParamType):  # type: ignore[type-arg]  # The class is generic only in the latest versions of click.
    """This type of option takes several numbers, separated by commas or by x. `counts` lists how many it allows."""

    def __init__(self, name: str, counts: tuple[int, ...] = (), kind: type = int) -> None:
        self.name, self._counts, self._kind = name, counts, kind

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> tuple[float, ...]:
        try:
            numbers = tuple(_number(part, self._kind) for part in re.split("[,xX×]", value))
        except ValueError:
            numbers = ()
        if not numbers or (self._counts and len(numbers) not in self._counts):
            self.fail(f"{value!r} is not {self.name.upper()}", param, ctx)
        return numbers


def _number(text: str, kind: type) -> float:
    """Parse a number. An integer stays one, since a float cannot hold every integer."""
    return int(text) if kind is int or re.fullmatch(r"\s*[-+]?\d+\s*", text) else float(text)


def _together(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Return one decorator that applies several, as if they were written in this order."""

    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _limits_in(context: click.Context, parameter: click.Parameter, given: tuple[str, ...]) -> Limits:
    try:
        return Limits(**{name: float(value) for name, value in (each.split("=") for each in given)})
    except (TypeError, ValueError):
        names = ", ".join(field.name for field in dataclasses.fields(Limits))
        raise click.BadParameter(f"give NAME=NUMBER or NAME=inf, where NAME is one of {names}") from None


limits = click.option(
    "--limit", "limits", metavar="NAME=N", multiple=True, callback=_limits_in, help="Change a limit, as in pixels=inf."
)
inputs = click.argument("inputs", nargs=-1, required=True)
force = click.option("--force", "-f", is_flag=True, help="Replace an output that exists.")
conversion = _together(
    inputs,
    click.option("--output", "-o", metavar="PATH", help="Write to this file or folder, or - for standard output."),
    force,
    click.option("--threads", type=click.IntRange(1), help="The default is one thread per core, up to 8."),
)
search = _together(
    click.option(
        "--tune",
        type=click.Choice(["looks", "psnr"]),
        help="Choose what to spend bytes on. The default is looks for a --quality on 8-bit pictures, or else psnr.",
    ),
    click.option("--method", type=click.Choice(["auto", *METHODS]), default="auto", show_default=True),
    click.option(
        "--effort",
        type=click.IntRange(0, 9),
        default=4,
        show_default=True,
        help="A higher effort is slower, and gives smaller files.",
    ),
)
budget = _together(
    click.option(
        "--quality", "-q", type=click.FloatRange(0, 100), help="Set the quality from 0 to 100, much as in JPEG."
    ),
    click.option("--bpp", type=click.FloatRange(0), help="Use at most this many bits per pixel."),
    click.option("--max-bytes", "--max_bytes", type=click.IntRange(0), help="Make a file of at most this many bytes."),
)


def check_one_target(options: dict[str, Any]) -> None:
    given = [
        f"--{name.replace('_', '-')}"
        for name in (*LOSSY_TARGETS, "lossless")
        if options.get(name) is not None and options[name] is not False
    ]
    if len(given) > 1:
        raise click.UsageError(f"give only one of {' and '.join(given)}")
