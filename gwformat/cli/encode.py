"""`gw encode`."""

from functools import partial
from typing import Any

import click

import gwformat
from gwformat.cli import parameters
from gwformat.cli.batch import Job, convert

_METADATA = ("exif", "icc_profile", "xmp", "dpi", "metadata")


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
@click.option("--labels", is_flag=True, help="The values are names, and are never blended.")
@click.option("--tile-size", "--tile_size", type=click.IntRange(0), help="In pixels; 0 for no tiles.")
@click.option("--strip", is_flag=True, help="Apply the EXIF orientation, and drop all metadata.")
def encode(
    inputs: tuple[str, ...], output: str | None, force: bool, threads: int | None, strip: bool, **options: Any
) -> None:
    """Compress pictures, or folders of them, to .gw.

    An output has its input's name, with .gw. An input of - is standard input.
    """
    from gwformat.cli.reading import suffixes

    parameters.check_one_target(options)
    given = {name: value for name, value in options.items() if value is not None and (name != "labels" or value)}
    convert(partial(_encode, given, strip), inputs, suffixes(), output, ".gw", force, threads)


def _encode(options: dict[str, Any], strip: bool, job: Job) -> None:
    from PIL import Image

    from gwformat.cli.reading import picture_in
    from gwformat_plugins.options import encode_options

    picture, kept = picture_in(job.source)
    options = kept | options | {"threads": job.threads, "progress": job.progress}
    if strip:
        picture, options = _upright(picture, kept.get("exif")), options | dict.fromkeys(_METADATA)
    if isinstance(picture, list):
        picture[0].save(job.draft, "GW", save_all=True, append_images=picture[1:], **options)
    elif isinstance(picture, Image.Image):
        with picture:
            picture.save(
                job.draft, "GW", save_all=picture.format != "MPO", **options
            )  # a camera's second frame is a preview
    else:
        gwformat.save(job.draft, picture, **encode_options(options))


def _upright(picture: Any, exif: bytes | None) -> Any:
    """An array, or a list of frames that keep only what they need to look and play right."""
    from PIL import Image, ImageOps, ImageSequence

    from gwformat_plugins.pillow_frames import upright

    if not isinstance(picture, Image.Image):
        return upright(picture, {"exif": exif}) if exif else picture
    frames = []
    for frame in [picture] if picture.format == "MPO" else ImageSequence.Iterator(picture):
        frames.append(turned := ImageOps.exif_transpose(frame))
        turned.info = {name: turned.info[name] for name in ("transparency", "duration", "loop") if name in turned.info}
    return frames
