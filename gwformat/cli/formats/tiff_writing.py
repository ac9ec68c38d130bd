"""This module writes TIFF through tifffile: as one array if the pages make one, or else page by page."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from gwformat.cli.formats import calibration, tags
from gwformat.cli.formats.document import Document, Metadata, Page
from gwformat.cli.formats.tiff_reading import UNITS_PER_INCH
from gwformat.cli.formats.tiff_samples import samples_of

# More bytes of samples than this need BigTIFF, which fewer programs read. The rest of 4 GiB is left for tags.
_LARGEST_CLASSIC = (1 << 32) - (1 << 27)
_RATIONALS = {5: "<u4", 10: "<i4"}  # These types of tag hold fractions, as pairs of such integers.
_USUAL_AXES = ("", "Z", "TZ", "TZC")  # So many leading axes get these names, if the metadata does not name them.


def write(path: Path, document: Document) -> None:
    pages, first = document.pages, document.pages[0]
    size = sum(4 * page.pixels.nbytes if page.palette is not None else page.pixels.nbytes for page in pages)
    leading = document.axes or ((len(pages),) if len(pages) > 1 else ())
    is_described = document.is_volume or first.metadata.keys() & {"napari", "imagej"} or "axes" in _hints(first)
    flavour, writes = dict[str, Any](), [(page, *samples_of(page)) for page in pages]
    # tifffile takes a last axis of 1 for channels.
    if (is_described or len(pages) == 1) and _are_alike(document) and (first.pixels.shape[1] > 1 or not leading):
        array = np.stack([samples for _, samples, _ in writes]).reshape(*leading, *writes[0][1].shape)
        flavour, options = _description(first, array, len(leading))
        writes = [(first, array, writes[0][2] | options)]
    with tifffile.TiffWriter(path, bigtiff=size > _LARGEST_CLASSIC, byteorder="<", **{"ome": False} | flavour) as file:
        for page, samples, options in writes:
            _write_array(file, page, samples, options, bool(flavour))
    _link_directories(path, [_tags_of(page) for page in pages])


def _hints(page: Page) -> Metadata:
    return page.metadata.get("tiff", {})


def _are_alike(document: Document) -> bool:
    """Return whether the first page's tags would be right for every page."""
    first = document.pages[0]
    return (
        document.is_one_array
        and all(
            page.mode == first.mode
            and np.array_equal(page.palette, first.palette)  # type: ignore[arg-type]
            and repr(page.without("duration").metadata) == repr(first.without("duration").metadata)
            for page in document.pages[1:]
        )
    )


def _description(page: Page, array: NDArray[Any], leading: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the options of `TiffWriter` and of its `write` that make the file say what the array's axes are.

    `leading` is the number of axes before the rows. The description is ImageJ's, OME's or tifffile's own.
    """
    metadata, named = page.metadata, _hints(page).get("axes", "")
    outer = named if len(named) == leading else _USUAL_AXES[leading] if leading < len(_USUAL_AXES) else "Q" * leading
    voxel = calibration.in_metadata(metadata, outer + "YX")
    is_imagej_order = outer == "".join(axis for axis in "TZC" if axis in outer)
    is_imagej_type = (array.dtype.str[1:], array.shape[-1], page.mode) in (
        *((kind, 1, "L") for kind in ("u1", "u2", "i2", "f4")),
        *(("u1", count, mode) for count, mode in ((1, "P"), (3, "RGB"), (4, "RGBA"))),
    )
    axes = outer + ("YX" if array.shape[-1] == 1 else "SYX" if _hints(page).get("planar") else "YXS")
    if "ome" in metadata:
        return {}, {}
    if (voxel or "imagej" in metadata) and is_imagej_order and is_imagej_type and "S" not in axes[:-1]:
        items = dict(metadata.get("imagej", {}))
        if "LUTs" in items:
            items["LUTs"] = list(np.array(items["LUTs"], np.uint8).reshape(-1, 3, 256))
        resolution = tuple(1 / voxel[axis].size if axis in voxel else 1 for axis in "XY")
        unit = _hints(page).get("unit", 2) if "dpi" in metadata and "imagej" in metadata else 1
        items = calibration.for_imagej(voxel) | items | {"axes": axes}
        return {"imagej": True}, {"metadata": items, "resolution": resolution, "resolutionunit": unit}
    if voxel and set(outer) <= set("TZC") and array.dtype.str[1:] not in ("u8", "i8", "f2"):
        return {"ome": True}, {"metadata": calibration.for_ome(voxel) | {"axes": axes}}
    is_needed = leading or "tifffile" in metadata or tags.DESCRIPTION not in _tags_of(page)
    named_axes = {"axes": axes} if named or "Z" in outer else {}
    return {}, {"metadata": metadata.get("tifffile", {}) | named_axes if is_needed else None}


def _write_array(file: Any, page: Page, samples: NDArray[Any], options: dict[str, Any], is_described: bool) -> None:
    metadata, own = tags.resolution_in(page.metadata) | page.metadata, _tags_of(page)
    software, description = own.pop(tags.SOFTWARE, None), own.pop(tags.DESCRIPTION, None)
    description = None if is_described else description
    extras = [_extra_tag(code, tag) for code, tag in own.items()]
    if "xmp" in metadata:
        extras.append((700, 1, len(metadata["xmp"]), metadata["xmp"], False))
    if "icc_profile" in metadata:
        extras.append((34675, 7, len(metadata["icc_profile"]), metadata["icc_profile"], False))
    if np.ndim(page.nodata) == 0 and page.nodata is not None:
        extras.append((42113, tags.ASCII, 0, str(+page.nodata), False))
    unit = _hints(page).get("unit", 2) if "dpi" in metadata else 1
    density = [each / UNITS_PER_INCH[unit] for each in metadata.get("dpi", ())] or metadata.get("aspect", (1, 1))
    usual = {
        "metadata": None,
        "description": metadata["ome"].encode() if "ome" in metadata else description and description.value[:-1],  # type: ignore[index]
        "software": software and software.value[:-1],  # type: ignore[index]
        "resolution": tuple(density),
        "resolutionunit": unit,
    }
    if samples.shape[-1] == 1:
        samples = samples[..., 0]
    elif _hints(page).get("planar"):
        samples, usual["planarconfig"] = np.moveaxis(samples, -1, -3), "separate"
    else:
        usual["planarconfig"] = "contig"
    file.write(samples, extratags=extras, **usual | options)


def _extra_tag(code: int, tag: tags.Tag) -> tuple[Any, ...]:
    """Return a tag in the form that tifffile's `extratags` takes."""
    # tifffile refuses pointers, so a stand-in takes the code below, for `_link_directories` to replace.
    if isinstance(tag.value, dict):
        return code - 1, tags.LONG, 1, 0, False
    if tag.kind in _RATIONALS:  # If it were given bytes, tifffile would count each fraction twice.
        return code, tag.kind, tag.length, np.frombuffer(tag.value, _RATIONALS[tag.kind]).tolist(), False
    return code, *tag, False


def _tags_of(page: Page) -> tags.Directory:
    """Return the tags to write for a page: its EXIF, and those of its texts that TIFF has tags for."""
    text = page.metadata.get("text", {})
    own = {code: tags.text_tag(text[key].encode()) for key, code in tags.TEXT_TAGS.items() if key in text}
    found = own | (tags.tags_in(page.metadata) or {})
    is_text = (tags.SOFTWARE, tags.DESCRIPTION)
    return {
        code: tag
        for code, tag in found.items()
        if tag.length and tag.kind <= 12 and (code not in is_text or tag.kind == tags.ASCII)
    }


def _link_directories(path: Path, pages: list[tags.Directory]) -> None:
    """Add the EXIF and GPS directories, and turn the tags that stand in for them into pointers."""
    wanted = [
        (number, code, tag.value)
        for number, own in enumerate(pages)
        for code, tag in own.items()
        if isinstance(tag.value, dict)
    ]
    if not wanted:
        return
    with tifffile.TiffFile(path) as written:
        places = [written.pages.get(number).aspage().tags[code - 1].offset for number, code, _ in wanted]
        is_big = written.is_bigtiff
    word = 8 if is_big else 4
    with path.open("r+b") as file:
        for place, (_, code, directory) in zip(places, wanted, strict=True):
            file.write(bytes(file.seek(0, io.SEEK_END) % 2))
            file.write(tags.pack_directory(directory, start := file.tell(), is_big))
            file.seek(place)
            kind = 18 if is_big else tags.LONG
            file.write(
                b"".join(n.to_bytes(size, "little") for n, size in ((code, 2), (kind, 2), (1, word), (start, word)))
            )
