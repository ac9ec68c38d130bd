"""This module turns files into the layers that napari adds for them."""

from collections.abc import Sequence
from pathlib import Path

from napari_gw._document import PlaneStack
from napari_gw._files import Entry, entries_in, stacks_of
from napari_gw._overlays import is_empty, overlay
from napari_gw._scene import LayerData, LayerScene
from napari_gw._source import OpenFile
from napari_gw._stage import Stage
from napari_gw._viewers import shows_volumes, viewers_with_windows
from napari_gw._waiting import Report, waited_for, warn_of

# Files of up to this many bytes in all are held in memory, where later changes on disk cannot affect them. Larger ones
# are read from disk as needed, which saves memory.
_MOST_BYTES_HELD = 1 << 25


def open_files(paths: Sequence[Path], folder: str | None) -> list[LayerData]:
    """Return the layers for one file or for a stack of files. `folder` names the folder that was opened, if any."""
    remarks, stages = list[str](), [Stage.of(viewer) for viewer in viewers_with_windows()]
    as_volume = any(shows_volumes(stage.viewer) for stage in stages)

    def read(progress: Report) -> list[tuple[LayerScene, str, LayerData]]:
        documents, layers = _documents_in(paths, folder, remarks, progress), []
        for document in documents:
            progress(0)
            scene = LayerScene(document, remarks, lambda scene: scene.pixels(as_volume, progress))
            layers.append((scene, "picture", scene.picture_layer()))
        if len(documents) > 1:  # The cuts of several layers at once would be a tangle.
            for each, *_ in layers:
                each.ticked = frozenset()
        elif (cuts := overlay(scene.frozen(), "cuts")) and not is_empty(cuts):
            layers.append((scene, "cuts", cuts))
        return layers

    layers = waited_for(read, f"Opening {folder or paths[0].name}")
    warn_of(remarks)
    Stage.expect_in_any_viewer(layers)
    return [layer for *_, layer in layers]


def _documents_in(paths: Sequence[Path], folder: str | None, remarks: list[str], progress: Report) -> list[PlaneStack]:
    files, may_hold = list[list[Entry]](), sum(path.stat().st_size for path in paths) <= _MOST_BYTES_HELD
    for path in paths:
        files.append(entries_in(OpenFile(path.name, path.read_bytes() if may_hold else path.absolute())))
        progress(0)
    stacks, name = stacks_of(files, remarks), folder or paths[0].stem
    if len(stacks) == 1:
        return [PlaneStack(folder or _name_in(stacks[0]) or name, stacks[0])]
    return [PlaneStack(_name_in(entries) or f"{name} {number}", entries) for number, entries in enumerate(stacks)]


def _name_in(entries: Sequence[Entry]) -> str | None:
    """Return the layer's saved name, if all its files agree on one."""
    name = entries[0].note.get("name")
    return name if isinstance(name, str) and all(entry.note.get("name") == name for entry in entries) else None
