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

    def read(progress: Report) -> tuple[list[tuple[LayerScene, str, LayerData]], list[tuple[int, LayerData]]]:
        files = _files_at(paths, progress)
        documents, annotations = _documents_in(files, folder, remarks), _annotations_in(files, remarks)
        layers = []
        for document in documents:
            progress(0)
            scene = LayerScene(document, remarks, lambda scene: scene.pixels(as_volume, progress))
            scene.ticked = frozenset()
            layers.append((scene, "picture", scene.picture_layer()))
        if len(documents) == 1 and not annotations:  # Among other layers, the cuts would be a tangle.
            scene.ticked = scene.lasting = frozenset({"cuts"})
            if (cuts := overlay(scene.frozen(), "cuts")) and not is_empty(cuts):
                layers.append((scene, "cuts", cuts))
        return layers, annotations

    staged, annotations = waited_for(read, f"Opening {folder or paths[0].name}")
    warn_of(remarks)
    Stage.expect_in_any_viewer(staged)
    layers = [layer for *_, layer in staged]
    for position, layer in annotations:
        layers.insert(position, layer)
    return layers


def _files_at(paths: Sequence[Path], progress: Report) -> list[list[Entry]]:
    files, may_hold = list[list[Entry]](), sum(path.stat().st_size for path in paths) <= _MOST_BYTES_HELD
    for path in paths:
        files.append(entries_in(OpenFile(path.name, path.read_bytes() if may_hold else path.absolute())))
        progress(0)
    return files


def _annotations_in(files: list[list[Entry]], remarks: list[str]) -> list[tuple[int, LayerData]]:
    """Return a lone file's Points, Shapes and Tracks layers, each with its position among all the layers."""
    holders = [first.file for first, *_ in files if first.annotations]
    if holders and len(files) > 1:
        remarks.append(
            f"a stack leaves out Points, Shapes and Tracks layers: open {holders[0].name} alone to see its own"
        )
    if len(files) > 1 or not holders:
        return []
    from napari_gw._notes.annotations import annotation_in  # This import waits until now because it loads pandas.

    found = ((record, annotation_in(record, remarks)) for record in files[0][0].annotations)
    return [(at if isinstance(at := record.get("position"), int) else -1, layer) for record, layer in found if layer]


def _documents_in(files: list[list[Entry]], folder: str | None, remarks: list[str]) -> list[PlaneStack]:
    stacks, name = stacks_of(files, remarks), folder or Path(files[0][0].file.name).stem
    if len(stacks) == 1:
        return [PlaneStack(folder or _name_in(stacks[0]) or name, stacks[0])]
    return [PlaneStack(_name_in(entries) or f"{name} {number}", entries) for number, entries in enumerate(stacks)]


def _name_in(entries: Sequence[Entry]) -> str | None:
    """Return the layer's saved name, if all its files agree on one."""
    name = entries[0].note.get("name")
    return name if isinstance(name, str) and all(entry.note.get("name") == name for entry in entries) else None
