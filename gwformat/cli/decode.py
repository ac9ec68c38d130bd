"""`gw decode`."""

from functools import partial
from pathlib import Path
from typing import Any

import click

import gwformat
from gwformat.cli import parameters
from gwformat.cli.batch import Job, convert


@click.command()
@parameters.conversion
@click.option(
    "--format", "kind", metavar="SUFFIX", help="Such as png, tif, npy or svg. By default, the output's own, or png."
)
@click.option(
    "--size", type=parameters.Numbers("widthxheight", (1, 2)), help="Draw at this size. A width alone keeps the shape."
)
@click.option("--region", type=parameters.Numbers("left,top,right,bottom", (4,)), help="Just this crop.")
@click.option("--frame", type=int, help="Just this frame, from 0.")
@click.option("--terms", type=click.IntRange(0), help="Draw only so many wavelets.")
@click.option("--depth", type=click.IntRange(0), help="Draw only so many levels of cuts.")
@click.option("--partition", is_flag=True, help="Draw the partition over the picture.")
@click.option("--eight-bit", is_flag=True, help="Stretch wider samples to 8 bits.")
def decode(
    inputs: tuple[str, ...], output: str | None, force: bool, threads: int | None, kind: str | None, **options: Any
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
    convert(partial(_decode, given, suffix), inputs, {".gw"}, output, suffix, force, threads)


def _decode(given: dict[str, Any], suffix: str, job: Job) -> None:
    from gwformat.cli.overlay import with_partition
    from gwformat.cli.writing import write

    options = {name: value for name, value in given.items() if name not in ("partition", "eight_bit")}
    whole = gwformat.info(job.source, frame=given.get("frame"))
    numbers = [given["frame"]] if "frame" in given else range(whole.frames)
    if suffix == ".svg":
        if len(numbers) > 1:
            raise ValueError(f"SVG holds one picture, and this file has {len(numbers)}: choose one with --frame")
        job.draft.write_text(gwformat.to_svg(job.source, frame=numbers[0]))
        return
    frames = []
    for number in numbers:
        info = gwformat.info(job.source, frame=number)
        own: dict[str, Any] = options | {
            "frame": number,
            "size": _size_for(given.get("size"), given.get("region"), info),
        }
        frames.append((gwformat.decode(job.source, threads=job.threads, **own), info))
        if "partition" in given:
            del own["size"]
            frames[-1] = with_partition(*frames[-1], gwformat.partition(job.source, **own))
        job.progress(0.9 * len(frames) / len(numbers))
    write(job.draft, suffix, frames, whole, "eight_bit" in given)


def _size_for(size: Any, region: Any, info: gwformat.Info) -> Any:
    if size is None or len(size) == 2:
        return size
    left, top, right, bottom = region or (0, 0, info.width, info.height)
    return size[0], max(round(size[0] * (bottom - top) / max(right - left, 1)), 1)
