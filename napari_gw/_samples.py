"""This module provides the plugin's sample data: one picture of each kind, to try the widgets on."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import imageio.v3 as iio
from skimage import data

from napari_gw._scene import LayerData, warm_up_napari
from napari_gw._waiting import Report, waited_for

Layers = list[LayerData]


def photograph() -> Layers:
    """Return NASA's public-domain portrait of Eileen Collins. It comes with scikit-image, which napari installs."""
    return _sample("astronaut", data.astronaut, rgb=True)


def illustration() -> Layers:
    return _drawn("lake", rgb=True)


def depth_map() -> Layers:
    return _drawn("room", colormap="turbo")


def _drawn(name: str, **keywords: Any) -> Layers:
    """Return one of the drawn samples that are installed with the plugin."""
    return _sample(name, lambda: iio.imread(Path(__file__).with_name("samples") / f"{name}.png"), **keywords)


def _sample(name: str, read: Callable[[], Any], **keywords: Any) -> Layers:
    def load(progress: Report) -> Any:
        warm_up_napari("image", (pixels := read()).dtype)
        return pixels

    return [(waited_for(load, f"Opening {name}"), {"name": name, **keywords}, "image")]
