"""This module is the menu command that opens a folder of .gw files as one stack.

The reader takes no folders, since napari would then offer it for every folder, and ask the user to choose each time.
"""

import re
from pathlib import Path
from typing import Any

import napari
from napari.layers import Layer
from qtpy.QtWidgets import QApplication, QFileDialog

from napari_gw._opening import open_files


def ask_for_folder() -> None:
    viewer = napari.current_viewer()
    if folder := QFileDialog.getExistingDirectory(QApplication.activeWindow(), "Open a folder of .gw files"):
        open_folder(viewer, Path(folder))


def open_folder(viewer: Any, folder: Path) -> list[Any]:
    """Add a folder's .gw files to a viewer, in natural order (t2 before t10), and return the new layers."""
    files = [
        each for each in folder.iterdir() if each.suffix.lower() == ".gw" and each.name[0] != "." and each.is_file()
    ]
    if not files:
        raise FileNotFoundError(f"there are no .gw files in {folder}")
    layers = open_files(sorted(files, key=_natural_order), folder.resolve().name)
    return [viewer.add_layer(Layer.create(*layer)) for layer in layers]


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"(\d+)", path.stem.casefold())
    return [int(part) if number % 2 else part for number, part in enumerate(parts)], path.name
