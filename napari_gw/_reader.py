"""The reader contribution: opens .gw files as layers."""

from collections.abc import Callable
from pathlib import Path

Paths = str | Path | list[str]


def get_reader(path: Paths) -> Callable[[Paths], list[tuple[object, ...]]] | None:
    """napari's probe. It goes by name alone, so that a bad file gets our error and not "no reader"."""
    return read_layers if all(each.suffix.lower() == ".gw" for each in _as_list(path)) else None


def read_layers(path: Paths) -> list[tuple[object, ...]]:
    """The picture, then its geometry. Several files make a stack; frames that make no array are separate pictures."""
    from napari_gw._document import PlaneStack
    from napari_gw._scene import LayerSet

    paths = _as_list(path)
    files: list[tuple[str, bytes | Path]] = [(each.name, each.absolute()) for each in paths]
    if not (document := PlaneStack(paths[0].stem, files)).is_large:
        # Held in memory, a file may be saved over while it is open.
        document = PlaneStack(document.name, files := [(each.name, each.read_bytes()) for each in paths])
    if document.info.shape:
        return list((LayerSet.lazy_layers if document.is_large else LayerSet.layers)(LayerSet(document)).values())
    frames = (PlaneStack(f"{document.name} {frame}", files, frame) for frame in range(document.info.frames))
    return [LayerSet(each).layers()["picture"] for each in frames]


def _as_list(path: Paths) -> list[Path]:
    return [Path(each) for each in path] if isinstance(path, list) else [Path(path)]
