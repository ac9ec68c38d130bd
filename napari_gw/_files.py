"""The pictures in .gw files, from their headers alone. Several files make stacks, if they agree."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import gwformat
from napari_gw._notes import NOTE, Note
from napari_gw._source import OpenFile

_FREE_TO_DIFFER = ("name", "contrast_limits", "arrays")


@dataclass(frozen=True, eq=False)
class Entry:
    """What makes one layer, in one file: a run of its frames."""

    file: OpenFile
    info: gwformat.Info
    first: int
    axes: tuple[int, ...]  # along which its frames lie
    note: Note
    parts: dict[str, int]  # of the whole file

    @property
    def is_whole_file(self) -> bool:
        return math.prod(self.axes) == self.info.frames

    @property
    def metadata(self) -> dict[str, Any]:
        items = {key: value for key, value in self.info.metadata.items() if key != NOTE}
        return items | _dictionary(self.note.get("metadata"))


def entries_in(file: OpenFile) -> list[Entry]:
    """Frames that make no array, and that no note gathers into layers, are a picture each."""
    with naming(file.name):
        info = gwformat.info(data := file.data)
        note = _dictionary(info.metadata.get(NOTE))
        if info.shape and "layers" not in note:
            return [Entry(file, info, 0, _leading_axes(info), note, info.parts)]
        entries, first = list[Entry](), 0
        for own in _layers_in(note, info.frames):
            axes = tuple(own.get("axes", ()))
            entries.append(Entry(file, gwformat.info(data, frame=first), first, axes, own, info.parts))
            first += math.prod(axes)
        return entries


def stacks_of(files: Sequence[list[Entry]], remarks: list[str]) -> list[list[Entry]]:
    """For each layer, its entry in each file.

    Raises:
        ValueError: The files' pixels differ in size, type or meaning.
    """
    first, *others = files
    unlike = dict[str, str]()  # for each lesser difference, the first file that has it
    for other in others:
        faults = ["number of layers"] * (len(other) != len(first))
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
    try:
        yield
    except gwformat.GWError as error:
        raise gwformat.GWError(f"cannot open {file_name}: {error}") from error


def _essentials(entry: Entry) -> dict[str, Any]:
    info = entry.info
    kind = info.dtype.newbyteorder("="), info.mode, info.channels, info.labels, entry.note.get("rgb")
    calibration = {name: entry.note.get(name) for name in ("scale", "units")}
    return {"size": (entry.axes, info.height, info.width), "type": kind, "nodata": repr(info.nodata), **calibration}


def _details(entry: Entry) -> dict[str, Any]:
    details = {name: value for name, value in entry.note.items() if name not in _FREE_TO_DIFFER}
    return details | {"metadata": entry.metadata}


def _differences(one: dict[str, Any], other: dict[str, Any]) -> list[str]:
    return [name for name in one | other if one.get(name) != other.get(name)]


def _layers_in(note: Note, frames: int) -> list[Note]:
    """Another program may have copied the note to a file that has other frames."""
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
    """A lone channel's axis cannot be told from the shape alone where the picture is one pixel wide."""
    if not info.stack:
        return ()
    has_channels = info.shape[-3:] == (info.height, info.width, info.channels) and len(info.shape) > 3
    return info.shape[: -3 if has_channels and math.prod(info.shape[:-3]) == info.frames else -2]
