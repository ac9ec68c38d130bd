"""The reader contribution: opens .gw files, and folders of them, as layers."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from napari_gw._scene import LayerData

Paths = str | Path | list[str]


def get_reader(path: Paths) -> Callable[[Paths], list["LayerData"]] | None:
    """napari's probe. It goes by name alone, so that a bad file gets our error and not "no reader"."""
    return read_layers if all(_files_at(each) for each in _as_list(path)) else None


def read_layers(path: Paths) -> list["LayerData"]:
    """The pictures, and then the cuts. Several files make a stack."""
    from napari_gw._opening import open_files

    given = _as_list(path)
    folder = given[0].resolve().name if given[0].is_dir() else None
    return open_files([file for each in given for file in _files_at(each)], folder)


def _as_list(path: Paths) -> list[Path]:
    return [Path(each) for each in path] if isinstance(path, list) else [Path(path)]


def _files_at(path: Path) -> list[Path]:
    """A folder's are in natural order, with t2 before t10, and none of them hidden."""
    if not path.is_dir():
        return [path] * (path.suffix.lower() == ".gw")
    files = (each for each in path.iterdir() if each.suffix.lower() == ".gw" and each.name[0] != "." and each.is_file())
    return sorted(files, key=_natural_order)


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"(\d+)", path.stem.casefold())
    return [int(part) if number % 2 else part for number, part in enumerate(parts)], path.name
