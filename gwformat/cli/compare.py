"""`gw compare`."""

import warnings
from pathlib import Path
from typing import Any

import click
import numpy as np

import gwformat
from gwformat.cli import parameters
from gwformat.cli.batch import Job, convert
from gwformat.cli.reporting import printable

_PANEL = 4.2  # inches across
_LARGEST = 1280  # pixels across a panel


@click.command()
@click.argument("picture", type=click.Path(dir_okay=False, allow_dash=True))
@click.option("--output", "-o", metavar="PATH", help="By default, the picture's name with .compare.png.")
@parameters.force
@parameters.budget
@parameters.search
def compare(picture: str, output: str | None, force: bool, **options: Any) -> None:
    """Draw a picture in .gw beside JPEG, JPEG 2000, WebP and AVIF at equal size, with their curves.

    The size is 0.25 bpp unless another is given. A codec that cannot get so small shows its smallest file.
    """
    parameters.check_one_target(options)
    convert(
        lambda job: _compare(job, Path(picture).name, **options), [picture], (), output, ".compare.png", force, None
    )


def _compare(
    job: Job, name: str, quality: float | None, bpp: float | None, max_bytes: int | None, **options: Any
) -> None:
    from PIL import Image, ImageOps

    from gwformat import comparison
    from gwformat.cli.reading import picture_in

    picture = picture_in(job.source)[0]
    if isinstance(picture, Image.Image):
        picture = ImageOps.exif_transpose(picture)
        if picture.mode[0] not in "1LIF" or picture.has_transparency_data:
            picture = picture.convert("RGBA")
    pixels = comparison.eight_bits(np.asarray(picture))
    if quality is not None:
        max_bytes = len(gwformat.encode(pixels, quality=quality, **options))
    size = (
        max(int((0.25 if bpp is None else bpp) * pixels.shape[0] * pixels.shape[1] / 8), 40 * (bpp is None))
        if max_bytes is None
        else max_bytes
    )
    curves = comparison.curves(pixels, size, job.progress, **options)
    points = {
        codec: max(
            [point for point in curve if point.size <= size] or [min(curve, key=lambda point: point.size)],
            key=lambda point: point.psnr,
        )
        for codec, curve in curves.items()
    }
    with warnings.catch_warnings(action="ignore"):  # of letters in the name that the font lacks
        _figure(printable(name), pixels, points, curves, size).savefig(job.draft, format=job.draft.suffix[1:] or "png")


def _figure(name: str, pixels: Any, points: dict[str, Any], curves: dict[str, Any], size: int) -> Any:
    from matplotlib.figure import Figure

    from gwformat import comparison

    shape = min(max(pixels.shape[0] / pixels.shape[1], 0.4), 1.4)
    dpi = min(max(pixels.shape[1], 420), _LARGEST) / _PANEL
    figure = Figure((4.3 * _PANEL, 2 * shape * _PANEL + 0.9), dpi, layout="constrained")
    axes = figure.subplot_mosaic([[0, 1, 2, "curves"], [3, 4, 5, "curves"]], width_ratios=[1, 1, 1, 1.2])
    panels = [(name, pixels)]
    for codec, point in points.items():
        panels.append(
            (f"{codec}: {point.size:,} bytes{' (its least)' * (point.size > size)}, {point.psnr:.2f} dB", point.pixels)
        )
    for number in range(6):
        axes[number].set_axis_off()
    for number, (title, shown) in enumerate(panels):
        axes[number].imshow(shown, cmap="gray", vmin=0, vmax=255)
        axes[number].set_title(title, parse_math=False)
    comparison.plot(axes["curves"], curves)
    axes["curves"].axvline(size, color="grey", linestyle=":")
    return figure
