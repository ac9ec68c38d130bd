"""The sample data contribution: a picture of each kind to try the widget on."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import imageio.v3 as iio
from skimage import data

from napari_gw._scene import LayerData, rehearse
from napari_gw._waiting import Report, waited_for

Layers = list[LayerData]


def photograph() -> Layers:
    """Eileen Collins, by NASA; public domain. napari installs scikit-image, which holds it."""
    return _sample("astronaut", data.astronaut, rgb=True)


def illustration() -> Layers:
    return _drawn("lake", rgb=True)


def depth_map() -> Layers:
    return _drawn("room", colormap="turbo")


def _drawn(name: str, **keywords: Any) -> Layers:
    return _sample(name, lambda: iio.imread(Path(__file__).with_name("samples") / f"{name}.png"), **keywords)


def _sample(name: str, read: Callable[[], Any], **keywords: Any) -> Layers:
    def load(progress: Report) -> Any:
        rehearse("image", (pixels := read()).dtype)
        return pixels

    return [(waited_for(load, f"Opening {name}"), {"name": name, **keywords}, "image")]
