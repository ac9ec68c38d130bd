"""The arguments and options that several commands share."""

import dataclasses
import re
from collections.abc import Callable
from typing import Any

import click

from gwformat.limits import Limits
from gwformat.methods import METHODS


class Numbers(click.ParamType):  # type: ignore[type-arg]  # it is generic only in the latest versions of click
    """Several, parted by commas or by x."""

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
    """A whole number stays one, since a float cannot hold them all."""
    return int(text) if kind is int or re.fullmatch(r"\s*[-+]?\d+\s*", text) else float(text)


def _together(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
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
    "--limit", "limits", metavar="NAME=N", multiple=True, callback=_limits_in, help="Change a cap, as in pixels=inf."
)
inputs = click.argument("inputs", nargs=-1, required=True)
force = click.option("--force", "-f", is_flag=True, help="Replace an output that exists.")
conversion = _together(
    inputs,
    click.option("--output", "-o", metavar="PATH", help="A file, a folder, or - for standard output."),
    force,
    click.option("--threads", type=click.IntRange(1), help="By default, one for each core, up to 8."),
)
search = _together(
    click.option(
        "--tune",
        type=click.Choice(["looks", "psnr"]),
        help="What to spend bytes on. By default looks for a quality on 8-bit pictures, and psnr for all else.",
    ),
    click.option("--method", type=click.Choice(["auto", *METHODS]), default="auto", show_default=True),
    click.option(
        "--effort", type=click.IntRange(0, 9), default=4, show_default=True, help="More is slower and smaller."
    ),
)
budget = _together(
    click.option("--quality", "-q", type=click.FloatRange(0, 100), help="From 0 to 100, much as in JPEG."),
    click.option("--bpp", type=click.FloatRange(0), help="Bits per pixel; never exceeded."),
    click.option("--max-bytes", "--max_bytes", type=click.IntRange(0), help="The file's size; never exceeded."),
)


def check_one_target(options: dict[str, Any]) -> None:
    targets = ("quality", "bpp", "max_bytes", "psnr", "max_error", "lossless")
    given = [
        f"--{name.replace('_', '-')}"
        for name in targets
        if options.get(name) is not None and options[name] is not False
    ]
    if len(given) > 1:
        raise click.UsageError(f"give only one of {' and '.join(given)}")
