"""This module is the command `gw info`."""

import json
import math
import sys
from typing import Any

import click

import gwformat
from gwformat.cli import parameters
from gwformat.cli.batch import inputs_in, opened
from gwformat.cli.reporting import EXPECTED, cause_of, described_target, printable

_BAR_CHARACTERS = 30  # A part that filled the whole file would get a bar of this length.
_FIELDS = (
    "width",
    "height",
    "channels",
    "shape",
    "mode",
    "labels",
    "nodata",
    "frames",
    "stack",
    "tile_size",
    "overviews",
    "exact",
    "target",
    "noise",
    "methods",
    "geometry",
    "preview_bytes",
    "truncated",
    "file_size",
    "parts",
    "metadata",
)


@click.command()
@parameters.inputs
@click.option("--json", "as_json", is_flag=True, help="Print one line of JSON per file.")
@parameters.limits
def info(inputs: tuple[str, ...], as_json: bool, limits: gwformat.Limits) -> None:
    """Describe .gw files, and show where their bytes went."""
    has_failed = False
    for name, _ in inputs_in(inputs, {".gw"}):
        try:
            found = gwformat.info(opened(name), limits=limits)
        except EXPECTED as error:
            click.echo(f"Error: {printable(name)}: {cause_of(error)}", err=True)
            has_failed = True
            continue
        bpp = 8 * found.file_size / (found.width * found.height * found.frames)
        fields = {"file": name, "dtype": found.dtype.name, "bpp": bpp} | {
            field: getattr(found, field) for field in _FIELDS
        }
        click.echo(json.dumps(_plain(fields)) if as_json else _described(name, found, bpp))
    sys.exit(int(has_failed))


def _plain(value: Any) -> Any:
    """Return a value that JSON can hold. Bytes become their count, and NaN and infinities become strings."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, bytes):
        return f"{len(value)} bytes"
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _described(name: str, found: gwformat.Info, bpp: float) -> str:
    facts = [f"{found.width}x{found.height} {found.mode} {found.dtype.name}{' labels' if found.labels else ''}"]
    if found.stack:
        facts.append(f"{found.frames} {'slices' if found.stack == 'volume' else 'frames'}")
    if found.tile_size:
        facts.append(f"tiles of {found.tile_size[0]}x{found.tile_size[1]}")
    if found.nodata is not None:
        facts.append(f"nodata {found.nodata}")
    facts.append({True: "exact", False: "lossy", None: "not known to be exact"}[found.exact])
    facts += ["truncated"] if found.truncated else []
    facts += [described_target(found.target)] if found.target else []
    facts += [described_target(("noise", found.noise))] if found.noise else []
    lines = [f"{name}: {', '.join(facts)}, {found.file_size:,} bytes, {bpp:.3g} bpp"]
    for part, size in found.parts.items():
        share = size / found.file_size
        lines.append(f"  {part:<10} {size:>11,} {share:>6.1%} {'#' * round(_BAR_CHARACTERS * share)}".rstrip())
    lines += [f"  {key} = {_plain(value)!s:.70}" for key, value in found.metadata.items()]
    return "\n".join(map(printable, lines))
