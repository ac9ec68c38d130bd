"""This module is the command `gw encode`."""

import base64
from dataclasses import replace
from typing import Any

import click

import gwformat
from gwformat.cli import parameters
from gwformat.cli.batch import Conversion, Totals, convert
from gwformat.cli.reporting import described_target, logging_shown, warn
from gwformat.cli.streams import STREAM
from gwformat.targets import allows_loss, requested_noise, requested_target


@click.command()
@parameters.conversion
@parameters.budget
@click.option("--psnr", type=click.FloatRange(0), help="Reach at least this PSNR, in dB.")
@click.option(
    "--max-error",
    "--max_error",
    type=parameters.Numbers("bound[,...]", kind=float),
    help="Change no sample by more than this, or give a bound for each channel.",
)
@click.option("--relative-error", type=click.FloatRange(0, 1), help="Change no sample by more than this share of it.")
@click.option(
    "--noise-error", type=click.FloatRange(0), help="Change no sample by more than so many deviations of noise."
)
@click.option(
    "--noise",
    type=parameters.Numbers("gain,offset,read", (3,), float),
    help="Describe the camera's noise, for --noise-error. By default it is estimated from each picture.",
)
@click.option("--lossless/--no-lossless", default=None, help="Keep every bit (the default), or use quality 75.")
@parameters.search
@click.option("--residual/--no-residual", default=True, help="With --no-residual, a lossy file is all geometry.")
@click.option("--flow/--no-flow", default=True, help="With --no-flow, bandelet and dpcm are plain wavelet coders.")
@click.option("--preview/--no-preview", default=None, help="Start the file with a preview in geometry, or do not.")
@click.option("--preview-bytes", type=click.IntRange(1), help="Start the file with a preview of at most this size.")
@click.option(
    "--nodata",
    type=parameters.Numbers("value[,...]", kind=float),
    help="Pixels of this value are holes, which stay exact.",
)
@click.option("--labels", is_flag=True, default=None, help="Treat the values as labels, which are never blended.")
@click.option("--frames", is_flag=True, default=None, help="Treat the first axis of a .npy file as frames.")
@click.option("--volume", type=click.IntRange(1), metavar="N", help="Treat the first N axes of a .npy file as slices.")
@click.option(
    "--mode",
    metavar="MODE",
    help="Say what the channels mean, such as CMYK. The mode 'channels' gives them no meaning.",
)
@click.option(
    "--tile-size", "--tile_size", type=click.IntRange(0), help="Use tiles with this side in pixels, or 0 for no tiles."
)
@click.option("--strip", is_flag=True, help="Turn the picture upright, convert it to sRGB, and drop its metadata.")
@click.option("--base64", "as_text", is_flag=True, help="Print the file as text, for a web page's placeholder.")
@parameters.limits
@click.option("--verbose", "-v", count=True, help="Say what was tried and chosen. -vv shows every round of the search.")
def encode(
    inputs: tuple[str, ...],
    output: str | None,
    force: bool,
    threads: int | None,
    strip: bool,
    as_text: bool,
    limits: gwformat.Limits,
    verbose: int,
    **options: Any,
) -> None:
    """Compress pictures, or folders of them, to .gw.

    Every bit is kept, unless a target such as --quality allows loss. An output has its input's name, with .gw.
    An input of - is standard input.
    """
    from gwformat.cli.formats.pillow import limited_by
    from gwformat.cli.formats.reading import suffixes

    parameters.check_one_target(options)
    if options["preview"] is False and options["preview_bytes"]:
        raise click.UsageError("--preview-bytes cannot go with --no-preview")
    options["preview"] = options.pop("preview_bytes") or options["preview"]
    given = {name: value for name, value in options.items() if value is not None}
    if len(given.get("max_error", ())) == 1:
        given["max_error"] = given["max_error"][0]
    try:
        requested_target(given), requested_noise(given)
    except ValueError as error:
        raise click.UsageError(str(error)) from error

    def work(job: Conversion) -> None:
        _encode(given, strip, limits, job)
        if as_text:
            job.draft.write_bytes(base64.b64encode(job.draft.read_bytes()) + b"\n")

    output, suffix = (output or STREAM, ".txt") if as_text else (output, ".gw")
    with limited_by(limits), logging_shown(verbose):
        convert(work, inputs, suffixes(), output, suffix, force, threads, lambda totals: _summary(totals, given))


def _encode(options: dict[str, Any], strip: bool, limits: gwformat.Limits, job: Conversion) -> None:
    """Encode one file. If it does not fit a byte budget, try again with only the essential metadata."""
    from gwformat.api.pillow_frames import COLOUR_KEYS
    from gwformat.cli.formats import gw
    from gwformat.cli.formats.metadata import KEYS
    from gwformat.cli.formats.reading import read
    from gwformat.cli.formats.stripping import KEPT_KEYS, stripped

    document = read(job.source, limits)
    document = stripped(document) if strip else document
    remarks = list(document.remarks)
    if not document.is_bare and (unused := sorted(options.keys() & {"frames", "volume"})):
        remarks.append(f"--{unused[0]} is ignored, since the file says what its axes mean")
    if not document.is_bare and "mode" in options:
        document = replace(document, pages=[replace(page, mode=options["mode"]) for page in document.pages])
        remarks = [remark for remark in remarks if "--mode" not in remark]
    options = options | {"threads": job.threads, "progress": job.progress}
    try:
        gw.write(job.draft, document, options)
    except gwformat.GWError:
        essentials = {*KEPT_KEYS, *COLOUR_KEYS, "exif", "xmp", "dpi"}
        extras = sorted({key for page in document.pages for key in page.metadata} - essentials)
        if not (extras and options.keys() & {"bpp", "max_bytes"}):
            raise
        gw.write(job.draft, replace(document, pages=[page.without(*extras) for page in document.pages]), options)
        if words := [
            KEYS[key].words if key in KEYS else repr(key) for key in extras if key not in KEYS or KEYS[key].words
        ]:
            remarks.append(f"the budget has no room for {', '.join(words)}")
    if remarks:
        warn("; ".join(dict.fromkeys(remarks)))


def _summary(totals: Totals, options: dict[str, Any]) -> str:
    target = requested_target(options)
    promise = described_target(target) if target and allows_loss(target) else "exact"
    files = "1 file" if totals.files == 1 else f"{totals.files} files"
    return f"{files}, {totals.bytes_in:,} bytes in, {totals.bytes_out:,} bytes out, {promise}"
