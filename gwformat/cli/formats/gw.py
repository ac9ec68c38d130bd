"""This module reads a .gw file into a `Document`, and writes one from it."""

import functools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import gwformat
from gwformat.api.hosting import check_frame_by_frame
from gwformat.api.pillow_frames import keyed_frame, metadata_at, shared_metadata
from gwformat.cli.formats.document import Document, Metadata, Page, Source

# These options say what a bare array's axes mean. Any other document says that itself.
_BARE_ARRAY_OPTIONS = ("frames", "volume", "mode")


def read(source: Source, limits: gwformat.Limits) -> Document:
    decode = functools.partial(gwformat.decode, source, limits=limits, cache=gwformat.SliceCache())
    return read_frames(source, limits, None, lambda number, _: decode(frame=number))


def read_frames(
    source: Source, limits: gwformat.Limits, frame: int | None, decode: Callable[[int, gwformat.Info], Any]
) -> Document:
    """Read one frame, or all of them if `frame` is None. `decode(number, info)` returns a frame's pixels."""
    whole, pages = gwformat.info(source, frame=frame, limits=limits), []
    if frame is None:
        check_frame_by_frame(source, limits)
    numbers = range(whole.frames) if frame is None else [frame]
    infos = [gwformat.info(source, frame=number, limits=limits) for number in numbers]
    if len(infos) > 1:
        limits.check("pixels", sum(info.width * info.height for info in infos))
    for number, info in zip(numbers, infos, strict=True):
        metadata = metadata_at(info, number, info.frames)
        pages.append(Page(decode(number, info), info.mode, metadata, info.palette, info.nodata, info.labels))
    axes = whole.shape[: -len(infos[0].shape)]
    return Document(pages, axes=axes, is_volume=bool(axes) and whole.stack == "volume")


def write(path: Path, document: Document, options: dict[str, Any]) -> None:
    """Write a document as a .gw file, with these options of `gwformat.encode`."""
    if document.is_bare:
        return gwformat.save(path, document.array, **options)
    options = {name: value for name, value in options.items() if name not in _BARE_ARRAY_OPTIONS}
    frames, shared = shared_metadata([_frame_of(page, options) for page in document.pages])
    options["metadata"] = shared | _timing_of(document.pages)
    if document.is_volume:
        return gwformat.save(path, replace(frames[0], pixels=document.stacked()), volume=len(document.axes), **options)
    is_stack = len(frames) > 1 or bool(document.axes)
    return gwformat.save(path, frames if is_stack else frames[0], frames=is_stack, **options)


def _frame_of(page: Page, options: dict[str, Any]) -> gwformat.Frame:
    frame = keyed_frame(page.pixels, page.mode, page.palette, page.metadata.get("transparency"), options)
    nodata = page.nodata if frame.nodata is None and options.get("nodata") is None else frame.nodata
    if isinstance(page.metadata.get("duration"), int | float):  # The file holds the timing of all its frames.
        page = page.without("duration")
    return replace(
        frame,
        nodata=nodata,
        labels=page.is_labels or None,
        metadata={key: _compact(value) for key, value in page.metadata.items()},
    )


def _timing_of(pages: list[Page]) -> Metadata:
    """Return the pages' timing in Pillow's form: one duration if all are alike, and otherwise a list."""
    given = [page.metadata.get("duration") for page in pages]
    durations = [_compact(each) if isinstance(each, int | float) else 0 for each in given]
    return {"duration": durations[0] if len(set(durations)) == 1 else durations} if any(durations) else {}


def _compact(value: Any) -> Any:
    """Return a value with its whole floats as integers, which are stored in fewer bytes."""
    if isinstance(value, tuple):
        return tuple(map(_compact, value))
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1 << 53 else value
