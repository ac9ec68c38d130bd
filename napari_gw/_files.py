"""This module finds the layers in .gw files from their headers alone, and stacks several files if they agree."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import gwformat
from napari_gw._notes import ANNOTATIONS, NOTE, Note
from napari_gw._source import OpenFile

# Stacked files may differ in these keys of their notes without a warning.
_FREE_TO_DIFFER = ("name", "contrast_limits", "arrays", ANNOTATIONS)


@dataclass(frozen=True, eq=False)
class Entry:
    """An entry is the run of frames in one file that makes one layer."""

    file: OpenFile
    info: gwformat.Info
    first: int  # This is the number of the run's first frame.
    axes: tuple[int, ...]  # These are the lengths of the axes along which the frames lie.
    note: Note
    parts: dict[str, int]  # This is `Info.parts` of the whole file, not just of this run.
    annotations: list[Any]  # These are the records of the whole file's Points, Shapes and Tracks layers.

    @property
    def is_whole_file(self) -> bool:
        return math.prod(self.axes) == self.info.frames

    @property
    def metadata(self) -> dict[str, Any]:
        """Return the layer's own metadata: the file's, without the note, and with the items that the note holds."""
        items = {key: value for key, value in self.info.metadata.items() if key != NOTE}
        return items | _dictionary(self.note.get("metadata"))


def entries_in(file: OpenFile) -> list[Entry]:
    """Return an entry for each layer of a file.

    Frames that do not make one array, and that no note gathers into layers, become one layer each.
    """
    with naming(file.name):
        info = gwformat.info(data := file.data)
        note = _dictionary(info.metadata.get(NOTE))
        records = note[ANNOTATIONS] if isinstance(note.get(ANNOTATIONS), list) else []
        if info.shape and "layers" not in note:
            return [Entry(file, info, 0, _leading_axes(info), note, info.parts, records)]
        entries, first = list[Entry](), 0
        for own in _layers_in(note, info.frames):
            axes = tuple(own.get("axes", ()))
            entries.append(Entry(file, gwformat.info(data, frame=first), first, axes, own, info.parts, records))
            first += math.prod(axes)
        return entries


def stacks_of(files: Sequence[list[Entry]], remarks: list[str]) -> list[list[Entry]]:
    """Return, for each layer, its entry in each file. Lesser differences between the files are added to `remarks`.

    Raises:
        ValueError: The files' pixels differ in size, type or meaning.
    """
    first, *others = files
    unlike = dict[str, str]()  # This maps each lesser difference to the name of the first file that has it.
    for other in others:
        faults = ["number of layers"] if len(other) != len(first) else []
        for one, next_one in zip(first, other, strict=False):
            faults += _differences(_essentials(one), _essentials(next_one))
            unlike = dict.fromkeys(_differences(_details(one), _details(next_one)), other[0].file.name) | unlike
        if faults:
            names = f"{other[0].file.name} on {first[0].file.name}"
            raise ValueError(f"cannot stack {names}: they differ in {' and '.join(dict.fromkeys(faults))}")
    remarks += [
        f"{name} differs from {first[0].file.name} in its {what}, and the stack has that of the first"
        for what, name in unlike.items()
    ]
    return [list(entries) for entries in zip(*files, strict=True)]


@contextmanager
def naming(file_name: str) -> Iterator[None]:
    """Add the file's name to any `GWError` that is raised inside the block."""
    try:
        yield
    except gwformat.GWError as error:
        raise gwformat.GWError(f"cannot open {file_name}: {error}") from error


def _essentials(entry: Entry) -> dict[str, Any]:
    """Return the properties in which files must agree to be stacked."""
    info = entry.info
    kind = info.dtype.newbyteorder("="), info.mode, info.channels, info.labels, entry.note.get("rgb")
    calibration = {name: entry.note.get(name) for name in ("scale", "units")}
    return {"size": (entry.axes, info.height, info.width), "type": kind, "nodata": repr(info.nodata), **calibration}


def _details(entry: Entry) -> dict[str, Any]:
    """Return the properties in which stacked files may differ, with a warning."""
    details = {name: value for name, value in entry.note.items() if name not in _FREE_TO_DIFFER}
    return details | {"metadata": entry.metadata}


def _differences(one: dict[str, Any], other: dict[str, Any]) -> list[str]:
    return [name for name in one | other if one.get(name) != other.get(name)]


def _layers_in(note: Note, frames: int) -> list[Note]:
    """Return the note of each layer, or an empty note per frame if the listed layers do not fit the frames.

    They may not fit, since another program may have copied the note to a file that has other frames.
    """
    layers = note.get("layers")
    if not (
        isinstance(layers, list) and all(isinstance(each, dict) and _are_axes(each.get("axes")) for each in layers)
    ):
        return [{}] * frames
    return layers if sum(math.prod(each["axes"]) for each in layers) == frames else [{}] * frames


def _are_axes(axes: Any) -> bool:
    return isinstance(axes, list) and all(isinstance(length, int) and length > 0 for length in axes)


def _dictionary(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _leading_axes(info: gwformat.Info) -> tuple[int, ...]:
    """Return the lengths of the axes that come before the rows.

    If the picture is one pixel wide and has one channel, the shape alone does not tell whether its last axis is the
    channel's. The number of frames settles that.
    """
    if not info.stack:
        return ()
    has_channels = info.shape[-3:] == (info.height, info.width, info.channels) and len(info.shape) > 3
    return info.shape[: -3 if has_channels and math.prod(info.shape[:-3]) == info.frames else -2]
