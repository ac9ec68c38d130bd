"""This module is the plugin's reader, which opens .gw files as layers."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from napari_gw._scene import LayerData

Paths = str | Path | list[str]


def get_reader(path: Paths) -> Callable[[Paths], list["LayerData"]] | None:
    """Return the reader if every path is a .gw file, and otherwise None.

    Only names are looked at, so that a damaged file gets the decoder's error rather than napari's "no reader".
    """
    return read_layers if all(each.suffix.lower() == ".gw" and not each.is_dir() for each in _as_list(path)) else None


def read_layers(path: Paths) -> list["LayerData"]:
    """Return the layers of a file, followed by any cuts. Several files make one stack."""
    from napari_gw._opening import open_files

    return open_files(_as_list(path), None)


def _as_list(path: Paths) -> list[Path]:
    return [Path(each) for each in path] if isinstance(path, list) else [Path(path)]
