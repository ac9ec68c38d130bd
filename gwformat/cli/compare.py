"""This module is the command `gw compare`."""

import warnings
from pathlib import Path
from typing import Any

import click

import gwformat
from gwformat.cli import parameters
from gwformat.cli.batch import Conversion, convert
from gwformat.cli.reporting import printable, warn

_USUAL_BPP = 0.25  # The codecs are compared at this many bits per pixel, unless the user gives a target.
_LEAST_USUAL_BYTES = 40  # The default size is never smaller, or a tiny picture's header would not fit.
_PANEL_INCHES = 4.2  # A wider panel makes the labels smaller beside the pictures.
_MOST_PANEL_PIXELS = 1280  # A wider picture is shrunk to about this, which trades detail for the figure's size.


@click.command()
@click.argument("picture", type=click.Path(dir_okay=False, allow_dash=True))
@click.option("--output", "-o", metavar="PATH", help="The default is the picture's name with .compare.png.")
@parameters.force
@parameters.budget
@parameters.search
@parameters.limits
def compare(picture: str, output: str | None, force: bool, **options: Any) -> None:
    """Draw a picture in .gw beside JPEG, JPEG 2000, WebP and AVIF at equal size, with their curves.

    The size is 0.25 bpp unless another is given. A codec that cannot get so small shows its smallest file.
    """
    from gwformat.cli.formats.pillow import limited_by
    from gwformat.comparison import check_matplotlib

    parameters.check_one_target(options)
    try:
        check_matplotlib()
    except ImportError as error:
        raise click.ClickException(str(error)) from error
    with limited_by(options["limits"]):
        convert(
            lambda job: _compare(job, Path(picture).name, **options), [picture], (), output, ".compare.png", force, None
        )


def _compare(
    job: Conversion,
    name: str,
    limits: gwformat.Limits,
    quality: float | None,
    bpp: float | None,
    max_bytes: int | None,
    **options: Any,
) -> None:
    from gwformat import comparison

    pixels = _shown(job, limits)
    area = pixels.shape[0] * pixels.shape[1]
    if quality is not None:
        size = len(gwformat.encode(pixels, quality=quality, **options))
    elif bpp is not None:
        size = int(bpp * area / 8)
    else:
        size = max(int(_USUAL_BPP * area / 8), _LEAST_USUAL_BYTES) if max_bytes is None else max_bytes
    curves = comparison.curves(pixels, size, job.progress, **options)
    points = {
        codec: max(
            [point for point in curve if point.size <= size] or [min(curve, key=lambda point: point.size)],
            key=lambda point: point.psnr,
        )
        for codec, curve in curves.items()
    }
    with warnings.catch_warnings(action="ignore"):  # matplotlib warns of any letter in the name that its font lacks.
        _figure(printable(name), pixels, points, curves, size).savefig(job.draft, format=job.draft.suffix[1:] or "png")


def _shown(job: Conversion, limits: gwformat.Limits) -> Any:
    """Return the first frame, upright, as the 8-bit grey or RGB that every codec takes."""
    from gwformat.api.pillow_frames import upright
    from gwformat.cli.formats.colours import as_mode, in_eight_bits, is_wide, plain_mode
    from gwformat.cli.formats.reading import read

    document = read(job.source, limits)
    page, remarks = document.pages[0], []
    if len(document.pages) > 1:
        remarks.append(f"only the first of its {len(document.pages)} frames is compared")
    if is_wide(page):
        remarks.append(f"its {page.channels} channel(s) of {page.pixels.dtype.name} are compared as 8-bit grey or RGB")
    if remarks:
        warn("; ".join(remarks))
    pixels = as_mode(page := in_eight_bits(page), plain_mode([page]).removesuffix("A")).pixels
    return upright(pixels if pixels.shape[2] == 3 else pixels[..., 0], page.metadata)


def _figure(name: str, pixels: Any, points: dict[str, Any], curves: dict[str, Any], size: int) -> Any:
    """Draw the original and each codec's picture in a grid, with the curves beside them."""
    from matplotlib.figure import Figure

    from gwformat import comparison

    shape = min(max(pixels.shape[0] / pixels.shape[1], 0.4), 1.4)
    dpi = min(max(pixels.shape[1], 420), _MOST_PANEL_PIXELS) / _PANEL_INCHES
    figure = Figure((4.3 * _PANEL_INCHES, 2 * shape * _PANEL_INCHES + 0.9), dpi, layout="constrained")
    axes = figure.subplot_mosaic([[0, 1, 2, "curves"], [3, 4, 5, "curves"]], width_ratios=[1, 1, 1, 1.2])
    panels = [(name, pixels)]
    for codec, point in points.items():
        note = " (its least)" if point.size > size else ""
        panels.append((f"{codec}: {point.size:,} bytes{note}, {point.psnr:.2f} dB", point.pixels))
    for number in range(6):
        axes[number].set_axis_off()
    for number, (title, shown) in enumerate(panels):
        axes[number].imshow(shown, cmap="gray", vmin=0, vmax=255)
        axes[number].set_title(title, parse_math=False)
    comparison.plot(axes["curves"], curves)
    axes["curves"].axvline(size, color="grey", linestyle=":")
    return figure
