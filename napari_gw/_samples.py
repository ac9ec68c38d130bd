"""The sample data contribution: a picture of each kind to try the widget on."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

Layers = list[tuple[Any, dict[str, Any], str]]


def photograph() -> Layers:
    """Eileen Collins, by NASA; public domain. napari installs scikit-image, which holds it."""
    from skimage.data import astronaut

    return [(astronaut(), {"name": "astronaut", "rgb": True}, "image")]


def illustration() -> Layers:
    return _drawn("lake", rgb=True)


def depth_map() -> Layers:
    return _drawn("room", colormap="turbo")


def _drawn(name: str, **keywords: Any) -> Layers:
    with Image.open(Path(__file__).with_name("samples") / f"{name}.png") as image:
        return [(np.array(image), {"name": name, **keywords}, "image")]
