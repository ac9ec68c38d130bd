"""`gw warmup`."""

import sys
import warnings
from collections.abc import Iterator
from typing import Any

import click
import numpy as np

import gwformat
from gwformat.methods import METHODS


@click.command()
def warmup() -> None:
    """Compile everything now, so that no later call waits. For building the image of a container.

    The result is kept in the user's cache folder, or in NUMBA_CACHE_DIR. It suits this kind of processor only.
    """
    with click.progressbar(list(_trials()), file=sys.stderr, hidden=not sys.stderr.isatty()) as trials:
        for pixels, options in trials:
            _read_every_way(gwformat.encode(pixels, threads=1, **options))


def _trials() -> Iterator[tuple[Any, dict[str, Any]]]:
    y, x = np.mgrid[:72, :80]
    noise = np.random.default_rng(0).integers(0, 12, x.shape)
    shapes = (60 + x + 100 * (np.hypot(x - 40, y - 30) + noise / 8 < 22)).astype(np.uint8)
    grey = np.uint8(shapes // 2 + noise + 60 + 40 * np.sin(2 * x - y))
    colour = np.dstack([grey, shapes, shapes[::-1]])
    for method in METHODS:
        yield colour, {"method": method}
        yield shapes, {"method": method, "max_bytes": 150, "effort": 5}
    yield np.where(noise, shapes, 0), {"quality": 60}
    yield np.where(noise, grey, np.nan), {"max_error": 1}
    yield np.dstack([colour, 255 * np.uint8(noise > 0)]), {}
    yield colour // 64, {"lossless": True}
    yield shapes // 32, {"palette": colour[0, :8], "max_bytes": 70}


def _read_every_way(data: bytes) -> None:
    gwformat.decode(data)
    gwformat.decode(data, size=(99, 99))
    gwformat.partition(data)
    gwformat.bit_map(data)
    if (methods := gwformat.info(data).methods) and all(METHODS[name].is_geometric for name in methods):
        with warnings.catch_warnings(action="ignore"):
            gwformat.to_svg(data)
