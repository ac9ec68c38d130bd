"""Between a `Document` and a .gw file."""

import functools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import gwformat
from gwformat.api.hosting import check_frame_by_frame
from gwformat.api.pillow_frames import keyed_frame, metadata_at, shared_metadata
from gwformat.cli.formats.document import Document, Metadata, Page, Source

_ARRANGEMENT = ("frames", "volume", "mode")  # options for an array that says nothing of itself


def read(source: Source, limits: gwformat.Limits) -> Document:
    decode = functools.partial(gwformat.decode, source, limits=limits, cache=gwformat.SliceCache())
    return read_frames(source, limits, None, lambda number, _: decode(frame=number))


def read_frames(
    source: Source, limits: gwformat.Limits, frame: int | None, decode: Callable[[int, gwformat.Info], Any]
) -> Document:
    """One frame, or all of them. `decode` gives each one's pixels."""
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
    """`options` are those of `gwformat.encode`."""
    if document.is_bare:
        return gwformat.save(path, document.array, **options)
    options = {name: value for name, value in options.items() if name not in _ARRANGEMENT}
    frames, shared = shared_metadata([_frame_of(page, options) for page in document.pages])
    options["metadata"] = shared | _timing_of(document.pages)
    if document.is_volume:
        return gwformat.save(path, replace(frames[0], pixels=document.stacked()), volume=len(document.axes), **options)
    is_stack = len(frames) > 1 or bool(document.axes)
    return gwformat.save(path, frames if is_stack else frames[0], frames=is_stack, **options)


def _frame_of(page: Page, options: dict[str, Any]) -> gwformat.Frame:
    frame = keyed_frame(page.pixels, page.mode, page.palette, page.metadata.get("transparency"), options)
    nodata = page.nodata if frame.nodata is None and options.get("nodata") is None else frame.nodata
    is_timed = isinstance(page.metadata.get("duration"), int | float)
    return replace(
        frame,
        nodata=nodata,
        labels=page.is_labels or None,
        metadata={key: _short(value) for key, value in page.without(*["duration"] * is_timed).metadata.items()},
    )


def _timing_of(pages: list[Page]) -> Metadata:
    """As Pillow has it: one duration, or a list."""
    given = [page.metadata.get("duration") for page in pages]
    durations = [_short(each) if isinstance(each, int | float) else 0 for each in given]
    return {"duration": durations[0] if len(set(durations)) == 1 else durations} if any(durations) else {}


def _short(value: Any) -> Any:
    """Whole numbers as integers, which are stored in fewer bytes."""
    if isinstance(value, tuple):
        return tuple(map(_short, value))
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1 << 53 else value
