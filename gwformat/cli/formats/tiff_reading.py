"""This module reads TIFF through tifffile: as one array if the file says that it is one, or else page by page."""

import io
import json
import math
import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import ExifTags, Image

from gwformat.cli.formats import calibration, pillow, tags
from gwformat.cli.formats.document import Document, Metadata, Page, Source, check_pixels
from gwformat.cli.formats.tiff_samples import page_of
from gwformat.limits import Limits

MAGICS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
UNITS_PER_INCH = {2: 1, 3: 2.54, 4: 25.4, 5: 25400}  # The keys are the values of the tag ResolutionUnit.

# An array of this many bytes or more is mapped from a disk, which saves memory but is slower to read.
_LEAST_MAPPED_BYTES = 1 << 28
_GDAL_NODATA_TAG = 42113
# tifffile writes these items of an ImageJ description by itself, so they are not stored.
_IMAGEJ_STRUCTURE = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack")
_IMAGEJ_DEFAULTS = (("mode", "grayscale"), ("loop", False))
# A private tag is kept only if it has one of these types. Bytes and long integers may be offsets into the file.
_KINDS_WITHOUT_OFFSETS = (2, 3, 5, 8, 10, 11, 12)


def read(source: Source, limits: Limits) -> Document:
    def opened(**flags: bool) -> Any:
        own = source if isinstance(source, Path) else io.BytesIO(source.getvalue())
        return tifffile.TiffFile(own, _multifile=False, **flags)

    # tifffile takes any description that mentions a shape for one of its own.
    with opened() as file:
        is_shaped = (
            bool(len(file.pages)) and _shape_in((file.pages.first.shaped_description or "").encode()) is not None
        )
    with opened(**{} if is_shaped else {"is_shaped": False}) as file:
        _check_whole(file)
        full = [series for series in file.series if not series.keyframe.is_reduced]
        if len(full) == 1 and _is_one_array(file, full[0]):
            return _as_array(file, full[0], limits)
        return _as_pages(file, limits)


def _check_whole(file: Any) -> None:
    """Raise ValueError if the file is cut short. tifffile would read what is there, without an error."""
    if not (count := len(file.pages)):
        raise ValueError("damaged TIFF file: it has no page")
    file.filehandle.seek(file.pages.next_page_offset)
    if file.filehandle.read(file.tiff.offsetsize).strip(b"\0"):
        raise ValueError(f"truncated or damaged TIFF file: it has a page that cannot be read, after {count}")
    images = (file.imagej_metadata or {}).get("images", 1) if file.series[0].kind in ("generic", "uniform") else 1
    if images > count:
        raise ValueError(f"truncated or damaged TIFF file: it has {count} of its {images} pages")


def _is_one_array(file: Any, series: Any) -> bool:
    """Return whether a series is a described array or a lone page, and holds every page of full resolution."""
    reduced = sum(len(each) for each in file.series if each is not series)
    is_described = series.kind not in ("generic", "uniform") and all(page is not None for page in series)
    return (
        (is_described or len(file.pages) == 1)
        and len(series) + reduced >= len(file.pages)
        and not any(not page.is_reduced for page in series.keyframe.pages or ())
    )


def _as_array(file: Any, series: Any, limits: Limits) -> Document:
    first, remarks = series.keyframe, list[str]()
    if series.dataoffset is None:
        check_pixels(series.size // first.samplesperpixel, limits)
    count, outer = series.size // max(first.size, 1), len(series.shape) - len(first.shape)
    leading, axes = series.shape[: max(outer, 0)], series.axes[: max(outer, 0)]
    if math.prod(leading) != count:
        ends = [end for end in range(len(series.shape)) if math.prod(series.shape[:end]) == count]
        leading, axes = (series.shape[: ends[0]], series.axes[: ends[0]]) if ends else ((count,), "Q")
    if first.imagedepth > 1:
        leading, axes = (*leading, first.imagedepth), axes + "Z"
    metadata = _metadata_of(file, first, remarks) | _file_metadata(file, axes, 0, remarks)
    if leading:
        metadata["tiff"] = metadata.get("tiff", {}) | {"axes": axes}
    if len(file.series) > 1 or len(series.levels) > 1 or first.subifds:
        remarks.append("its copies at lower resolution are left out")
    offsets = [page.offset for page in series]
    if "ome" in metadata and offsets != [page.offset for page in file.pages]:
        remarks.append("its OME-XML is left out, but for the voxel size: it places the pages in another order")
        del metadata["ome"]
    own = _tags_of(file, first, [])
    if any(not _tags_of(file, page, []).items() <= own.items() for page in list(series)[1:] if page.offset):
        remarks.append("the tags of its later pages are left out")
    if not leading and series.nbytes < _LEAST_MAPPED_BYTES:
        return Document(list(_pages_in(file, first, metadata, remarks)), remarks)
    array = _channels_last(series.asarray(out="memmap" if series.nbytes >= _LEAST_MAPPED_BYTES else None), first)
    whole = _with_nodata(page_of(array.reshape(*leading, *array.shape[-3:]), first, metadata, remarks), first)
    pages = [replace(whole, pixels=whole.pixels[place]) for place in np.ndindex(leading)]
    return Document(pages, remarks, leading, len(leading) > 1 or "Z" in axes, whole.pixels)


def _as_pages(file: Any, limits: Limits) -> Document:
    remarks, pages = list[str](), list[Page]()
    if any(series.is_truncated for series in file.series):
        raise ValueError("gw does not read a TIFF file with several series, where one has no directory for each page")
    if len(file.series) > 1 and any(len(each) > 1 and each.kind != "generic" for each in file.series):
        remarks.append("its series are stored as one run of pages")
    images = {page.offset: number for number, series in enumerate(file.series) for page in series if page is not None}
    stored = []
    for page in (each.aspage() for each in file.pages):
        stored += [page, *(each.aspage() for each in page.pages or () if not each.aspage().is_reduced)]
        if any(each.aspage().is_reduced for each in page.pages or ()):
            remarks.append("its copies at lower resolution are left out")
    check_pixels(sum(page.size // page.samplesperpixel for page in stored if not page.is_contiguous), limits)
    shared = {image: _file_metadata(file, "", image, remarks) for image in {0, *images.values()}}
    for number, page in enumerate(stored):
        extra = shared[images.get(page.offset, 0)]
        extra = {key: value for key, value in extra.items() if not number or key == "napari"}
        pages += _pages_in(file, page, _metadata_of(file, page, remarks) | extra, remarks)
    return Document(pages, remarks)


def _pages_in(file: Any, stored: Any, metadata: Metadata, remarks: list[str]) -> Iterator[Page]:
    """Yield each slice of one of tifffile's pages. Most have only one."""
    try:
        array = _channels_last(stored.asarray(), stored)
    except (RuntimeError, ValueError):
        # Pillow's libtiff has more compressions, such as ThunderScan, and loses nothing at up to 8 bits per sample.
        if np.max(stored.bitspersample) > 8 or stored.extrasamples or not isinstance(stored.index, int):
            raise
        file.filehandle.seek(0)
        with Image.open(io.BytesIO(file.filehandle.read())) as image:
            image.seek(stored.index)
            page = pillow.page_of(image, Limits(pixels=math.inf))
        # Pillow has already turned the pixels.
        if (own := tags.tags_in(metadata)) and own.pop(ExifTags.Base.Orientation, None):
            metadata = metadata | {"exif": tags.exif_of(own)}
        yield replace(page, metadata=metadata)
        return
    for pixels in array.reshape(-1, *array.shape[-3:]):
        yield _with_nodata(page_of(pixels, stored, metadata, remarks), stored)


def _channels_last(array: NDArray[Any], stored: Any) -> NDArray[Any]:
    """Return tifffile's samples with the axes (page, slice, row, column, channel)."""
    planes, *sides, samples = stored.shaped
    if not array.size:
        raise ValueError(
            f"gw does not read TIFF samples of {stored.bitspersample} bits in format {stored.sampleformat}"
        )
    return np.moveaxis(array.reshape(-1, planes, *sides), 1, -1) if planes > 1 else array.reshape(-1, *sides, samples)


def _with_nodata(page: Page, stored: Any) -> Page:
    """Return a page with the nodata value from GDAL's tag, if its samples could have that value."""
    text = str(stored.tags.valueof(_GDAL_NODATA_TAG, "")).strip()
    try:
        value = int(text) if text.lstrip("-").isdigit() else float(text.replace(",", "."))
        with np.errstate(all="raise"):
            held = page.pixels.dtype.type(value).item()
    except (ValueError, ArithmeticError):
        return page
    return replace(page, nodata=held) if held == value or page.pixels.dtype.kind == "f" else page


def _tags_of(file: Any, stored: Any, remarks: list[str]) -> tags.Directory:
    """Return those of a page's tags that would mean the same in another file."""
    try:
        found = tags.read_directory(file.filehandle, stored.offset, file.byteorder, file.is_bigtiff)
    except (ValueError, struct.error) as error:
        remarks.append(f"its tags are left out: {error}")
        return {}
    # This tag names only the library that wrote the file.
    if found.get(tags.SOFTWARE) == tags.text_tag(b"tifffile.py"):
        del found[tags.SOFTWARE]
    description = found[tags.DESCRIPTION].value if tags.DESCRIPTION in found else b""
    if isinstance(description, bytes) and _is_structure(description):
        del found[tags.DESCRIPTION]
    known = {*ExifTags.TAGS, *tags.POINTERS}
    if lost := [code for code, tag in found.items() if code not in known and tag.kind not in _KINDS_WITHOUT_OFFSETS]:
        remarks.append(f"its private tags are left out ({', '.join(map(str, lost))})")
    return {code: tag for code, tag in found.items() if code not in lost}


def _is_structure(description: bytes) -> bool:
    """Return whether a description is tifffile's, ImageJ's or OME's, which are stored under keys of their own."""
    is_shaped = _shape_in(description) is not None
    return is_shaped or description.startswith(b"ImageJ=") or description.rstrip(b"\0 \r\n").endswith(b"OME>")


def _shape_in(description: bytes) -> Metadata | None:
    """Return the items that a user added to a description that tifffile wrote, or None for any other description."""
    if re.fullmatch(rb"shape=\([\d, ]+\)\0?", description):
        return {}
    try:
        items = json.loads(description.rstrip(b"\0"))
    except ValueError:
        return None
    if not (isinstance(items, dict) and isinstance(shape := items.get("shape"), list)):
        return None
    others = {key: item for key, item in items.items() if key not in ("shape", "axes", "truncated")}
    return others if all(isinstance(side, int) for side in shape) else None


def _metadata_of(file: Any, stored: Any, remarks: list[str]) -> Metadata:
    """Return the metadata in one page's tags."""
    found, hints = _tags_of(file, stored, remarks), Metadata()
    descriptions = [tag.value for tag in stored.tags.getall(tags.DESCRIPTION, [])]
    texts = [each.encode() if isinstance(each, str) else bytes(each) for each in descriptions]
    if tags.DESCRIPTION not in found and (own := [text for text in texts if text and not _is_structure(text)]):
        found[tags.DESCRIPTION] = tags.text_tag(own[0])
    metadata: Metadata = {"exif": tags.exif_of(found)} if found else {}
    for key, code in (("icc_profile", 34675), ("xmp", 700)):
        if value := stored.tags.valueof(code):
            metadata[key] = value.encode() if isinstance(value, str) else bytes(value)
    unit, resolution = int(stored.tags.valueof(296, 2)), _resolution_of(stored)
    if unit in UNITS_PER_INCH and 282 in stored.tags and min(resolution) > 0:
        metadata["dpi"] = tuple(each * UNITS_PER_INCH[unit] for each in resolution)
        hints |= {"unit": unit} if unit != 2 else {}
    elif resolution != (1, 1) and min(resolution) > 0 and not file.is_imagej:
        metadata["aspect"] = resolution
    hints |= {"planar": True} if stored.shaped[0] > 1 else {}
    for items in filter(None, map(_shape_in, texts)):
        metadata["tifffile"] = items
    return metadata | ({"tiff": hints} if hints else {})


def _resolution_of(stored: Any) -> tuple[float, float]:
    across, down = (np.ravel(stored.tags.valueof(code, (1, 1))).tolist() for code in (282, 283))
    across, down = (each[0] / each[1] if len(each) > 1 and each[1] else float(each[0]) for each in (across, down))
    return across, down


def _file_metadata(file: Any, axes: str, image: int, remarks: list[str]) -> Metadata:
    """Return the file's ImageJ or OME metadata. `axes` names the axes before the rows, and `image` the OME image."""
    if xml := file.ome_metadata:
        return {"ome": xml} | calibration.as_metadata(calibration.in_ome(xml, image, remarks), axes + "YX")
    if not (items := file.imagej_metadata):
        return {}
    voxel = calibration.in_imagej(items, _resolution_of(file.pages.first), remarks)
    own = {key: _plain(value) for key, value in items.items() if key not in _IMAGEJ_STRUCTURE}
    own = {key: value for key, value in own.items() if (key, value) not in _IMAGEJ_DEFAULTS}
    return {"imagej": own} | calibration.as_metadata(voxel, axes + "YX")


def _plain(value: Any) -> Any:
    """Return a value with its arrays and tuples as lists."""
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return value.tolist() if isinstance(value, np.ndarray) else value
