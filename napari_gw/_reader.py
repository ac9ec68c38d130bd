"""This module is the plugin's reader, which opens .gw files, and folders of them, as layers."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from napari_gw._scene import LayerData

Paths = str | Path | list[str]


def get_reader(path: Paths) -> Callable[[Paths], list["LayerData"]] | None:
    """Return the reader if every path is a .gw file or a folder that holds one, and otherwise None.

    Only names are looked at, so that a damaged file gets the decoder's error rather than napari's "no reader".
    """
    return read_layers if all(_files_at(each) for each in _as_list(path)) else None


def read_layers(path: Paths) -> list["LayerData"]:
    """Return the pictures, followed by any cuts. Several files make one stack."""
    from napari_gw._opening import open_files

    given = _as_list(path)
    folder = given[0].resolve().name if given[0].is_dir() else None
    return open_files([file for each in given for file in _files_at(each)], folder)


def _as_list(path: Paths) -> list[Path]:
    return [Path(each) for each in path] if isinstance(path, list) else [Path(path)]


def _files_at(path: Path) -> list[Path]:
    """Return the .gw files at a path. A folder's come in natural order (t2 before t10), without hidden ones."""
    if not path.is_dir():
        return [path] if path.suffix.lower() == ".gw" else []
    files = (each for each in path.iterdir() if each.suffix.lower() == ".gw" and each.name[0] != "." and each.is_file())
    return sorted(files, key=_natural_order)


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"(\d+)", path.stem.casefold())
    return [int(part) if number % 2 else part for number, part in enumerate(parts)], path.name
