"""`gw encode`."""

import base64
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

import gwformat
from gwformat.cli import parameters
from gwformat.cli.batch import Conversion, convert
from gwformat.cli.reporting import logging_shown, warn
from gwformat.cli.streams import STREAM

if TYPE_CHECKING:
    from gwformat.cli.formats.document import Document

_TO_PLAY_RIGHT = ("transparency", "duration", "loop", "plays", "default_image")  # the metadata that --strip keeps
_WITHIN_ANY_BUDGET = (*_TO_PLAY_RIGHT, "icc_profile", "exif", "xmp", "dpi")


@click.command()
@parameters.conversion
@parameters.budget
@click.option("--psnr", type=click.FloatRange(0), help="In dB; never missed.")
@click.option("--max-error", "--max_error", type=click.FloatRange(0), help="The most that any sample may change by.")
@click.option("--lossless", is_flag=True, help="Keep every bit.")
@parameters.search
@click.option("--residual/--no-residual", default=True, help="Without it, a lossy file is all geometry.")
@click.option("--flow/--no-flow", default=True, help="Without it, bandelet and dpcm are plain wavelet coders.")
@click.option(
    "--nodata", type=parameters.Numbers("value[,...]", kind=float), help="The value of holes, which stay exact."
)
@click.option("--labels", is_flag=True, default=None, help="The values are names, and are never blended.")
@click.option("--frames", is_flag=True, default=None, help="For .npy: the first axis is frames.")
@click.option("--volume", type=click.IntRange(1), metavar="N", help="For .npy: the first N axes are slices.")
@click.option("--mode", metavar="MODE", help="What the channels mean, such as CMYK, or channels for nothing.")
@click.option("--tile-size", "--tile_size", type=click.IntRange(0), help="In pixels; 0 for no tiles.")
@click.option("--strip", is_flag=True, help="Apply the EXIF orientation, and drop all metadata.")
@click.option("--base64", "as_text", is_flag=True, help="Print the file as text, for a web page's placeholder.")
@parameters.limits
@click.option("--verbose", "-v", count=True, help="Say what was tried and chosen. Twice, every round of the search.")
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

    An output has its input's name, with .gw. An input of - is standard input.
    """
    from gwformat.cli.formats.pillow import limited_by
    from gwformat.cli.formats.reading import suffixes

    parameters.check_one_target(options)
    given = {name: value for name, value in options.items() if value is not None}

    def work(job: Conversion) -> None:
        _encode(given, strip, limits, job)
        if as_text:
            job.draft.write_bytes(base64.b64encode(job.draft.read_bytes()) + b"\n")

    output, suffix = (output or STREAM, ".txt") if as_text else (output, ".gw")
    with limited_by(limits), logging_shown(verbose):
        convert(work, inputs, suffixes(), output, suffix, force, threads)


def _encode(options: dict[str, Any], strip: bool, limits: gwformat.Limits, job: Conversion) -> None:
    from gwformat.cli.formats import gw
    from gwformat.cli.formats.metadata import KEYS
    from gwformat.cli.formats.reading import read

    document = read(job.source, limits)
    document, remarks = _stripped(document) if strip else document, list(document.remarks)
    if not document.is_bare and (unused := sorted(options.keys() & {"frames", "volume"})):
        remarks.append(f"--{unused[0]} is ignored, since the file says what its axes mean")
    if not document.is_bare and "mode" in options:
        document = replace(document, pages=[replace(page, mode=options["mode"]) for page in document.pages])
        remarks = [remark for remark in remarks if "--mode" not in remark]
    options = options | {"threads": job.threads, "progress": job.progress}
    try:
        gw.write(job.draft, document, options)
    except gwformat.GWError:
        extras = sorted({key for page in document.pages for key in page.metadata} - {*_WITHIN_ANY_BUDGET})
        if not (extras and options.keys() & {"bpp", "max_bytes"}):
            raise
        gw.write(job.draft, replace(document, pages=[page.without(*extras) for page in document.pages]), options)
        if words := [
            KEYS[key].words if key in KEYS else repr(key) for key in extras if key not in KEYS or KEYS[key].words
        ]:
            remarks.append(f"the budget has no room for {', '.join(words)}")
    if remarks:
        warn("; ".join(dict.fromkeys(remarks)))


def _stripped(document: "Document") -> "Document":
    from gwformat.api.pillow_frames import upright

    pages = [
        replace(page.without(*page.metadata.keys() - {*_TO_PLAY_RIGHT}), pixels=upright(page.pixels, page.metadata))
        for page in document.pages
    ]
    is_turned = any(new.pixels is not old.pixels for new, old in zip(pages, document.pages, strict=True))
    return document.with_pages(pages) if is_turned else replace(document, pages=pages)
