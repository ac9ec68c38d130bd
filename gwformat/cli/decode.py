"""This module is the command `gw decode`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import gwformat
from gwformat.cli import parameters
from gwformat.cli.batch import Conversion, convert
from gwformat.cli.reporting import warn

if TYPE_CHECKING:
    from gwformat.cli.formats.document import Document, Page


@click.command()
@parameters.conversion
@click.option(
    "--format",
    "kind",
    metavar="SUFFIX",
    help="Write this format, such as png, tif, npy or svg. The default is the output's suffix, or png.",
)
@click.option(
    "--size", type=parameters.Numbers("widthxheight", (1, 2)), help="Draw at this size. A width alone keeps the shape."
)
@click.option("--region", type=parameters.Numbers("left,top,right,bottom", (4,)), help="Decode only this rectangle.")
@click.option("--frame", type=int, help="Decode only this frame. The first is 0.")
@click.option("--terms", type=click.IntRange(0), help="Draw only this many wavelets.")
@click.option("--depth", type=click.IntRange(0), help="Draw only this many levels of cuts.")
@click.option("--partition", is_flag=True, help="Draw the partition over the picture.")
@click.option("--partial", is_flag=True, help="Decode as much as there is of a truncated file.")
@click.option("--eight-bit", is_flag=True, help="Stretch wider samples to 8 bits.")
@parameters.limits
def decode(
    inputs: tuple[str, ...],
    output: str | None,
    force: bool,
    threads: int | None,
    kind: str | None,
    limits: gwformat.Limits,
    **options: Any,
) -> None:
    """Turn .gw files, or folders of them, into another format.

    An output has its input's name, with .png. An input of - is standard input.
    """
    named = "" if output is None or Path(output).is_dir() or output.endswith("/") else Path(output).suffix.lower()
    suffix = f".{kind.lower().lstrip('.')}" if kind else named or ".png"
    if named not in ("", suffix) or not suffix[1:].isalnum():
        raise click.UsageError(f"--format {kind!r} is not a suffix that goes with the output's name")
    given = {name: value for name, value in options.items() if value is not None and value is not False}
    if suffix == ".svg" and (unusable := sorted(given.keys() - {"frame"})):
        raise click.UsageError(f"--{unusable[0].replace('_', '-')} does not apply to SVG")
    if {"partial", "partition"} <= given.keys():
        raise click.UsageError("--partition needs a whole file, so it cannot go with --partial")
    from gwformat.cli.formats.pillow import limited_by

    with limited_by(limits):
        convert(partial(_decode, given, suffix, limits), inputs, {".gw"}, output, suffix, force, threads)


def _decode(given: dict[str, Any], suffix: str, limits: gwformat.Limits, job: Conversion) -> None:
    from gwformat.cli.formats.writing import write

    if suffix == ".svg":
        lost = _write_svg(given.get("frame"), limits, job)
    else:
        document, lost = _document_for(given, limits, job)
        lost += write(job.draft, suffix, document)
    if lost:
        warn(f"the {suffix} file does not keep {', '.join(dict.fromkeys(lost))}")


def _write_svg(frame: int | None, limits: gwformat.Limits, job: Conversion) -> list[str]:
    """Write one frame as SVG, and return phrases for what the file does not keep."""
    info = gwformat.info(job.source, frame=frame, limits=limits)
    if frame is None and info.frames > 1:
        raise ValueError(f"SVG holds one picture, and this file has {info.frames}: choose one with --frame 0")
    job.draft.write_text(gwformat.to_svg(job.source, frame=frame or 0, limits=limits), encoding="utf-8")
    return ["the metadata"] if info.metadata.keys() - {"transparency", "duration", "loop", "tiff"} else []


def _document_for(given: dict[str, Any], limits: gwformat.Limits, job: Conversion) -> tuple["Document", list[str]]:
    """Decode the file as the options ask. Return the document, and phrases for what they lost as a side effect."""
    from gwformat.cli.formats import gw
    from gwformat.cli.formats.colours import in_eight_bits
    from gwformat.cli.formats.metadata import KEYS, for_part
    from gwformat.cli.overlay import with_partition

    options: dict[str, Any] = {name: given[name] for name in ("region", "terms", "depth") if name in given}
    options["limits"] = limits
    infos, cache = dict[int, gwformat.Info](), gwformat.SliceCache()

    def decode(number: int, info: gwformat.Info) -> Any:
        infos[number], size = info, _size_for(given.get("size"), given.get("region"), info)
        job.progress(0.9 * (len(infos) - 1) / info.frames)
        own: dict[str, Any] = {"threads": job.threads, "cache": cache, "partial": "partial" in given}
        return gwformat.decode(job.source, frame=number, size=size, **own, **options)

    def as_asked(page: "Page", number: int, info: gwformat.Info) -> "Page":
        left, top, right, bottom = given.get("region") or (0, 0, info.width, info.height)
        (height, width), is_slice = page.pixels.shape[:2], "frame" in given and info.frames > 1
        if is_slice or (left, top, width, height) != (0, 0, info.width, info.height):
            zoom = height / (bottom - top), width / (right - left)
            page = replace(page, metadata=for_part(page.metadata, is_slice, (top, left), zoom))
        if "partition" in given:
            return with_partition(page, gwformat.partition(job.source, frame=number, **options))
        return in_eight_bits(page) if "eight_bit" in given else page

    document, lost = gw.read_frames(job.source, limits, given.get("frame"), decode), []
    pages = [as_asked(page, *item) for page, item in zip(document.pages, infos.items(), strict=True)]
    for old, new in zip(document.pages, pages, strict=True):
        changed = (
            key for key in ("icc_profile", "gamma", "ome", "imagej") if old.metadata.get(key) != new.metadata.get(key)
        )
        lost += [KEYS[key].words for key in changed]
        if old.metadata.get("exif") != new.metadata.get("exif"):
            lost.append("the georeferencing")
        if old.mode == "channels" and old.channels not in (1, 3) and new.mode != old.mode:
            lost.append(f"all {old.channels} channels")
    return document.with_pages(pages), lost


def _size_for(size: Any, region: Any, info: gwformat.Info) -> Any:
    """Return the width and height to decode at. A width alone gets the height that keeps the region's shape."""
    if size is None or len(size) == 2:
        return size
    left, top, right, bottom = region or (0, 0, info.width, info.height)
    return size[0], max(round(size[0] * (bottom - top) / max(right - left, 1)), 1)
