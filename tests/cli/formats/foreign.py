"""Other programs' writers and readers. Where there is a choice, not the library that the command uses."""

import io
import itertools
import re
from pathlib import Path

import imagecodecs
import numpy as np
import png
import tifffile
from PIL import Image, ImageCms, ImageSequence

ICC = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"/>'
CHANNELS = {"L": 1, "LA": 2, "RGB": 3, "RGBA": 4, "CMYK": 4, "channels": 5}


def exif():
    tags = Image.Exif()
    tags[271] = "Camera"
    tags.get_ifd(34665)[34855] = 400
    tags.get_ifd(34853)[1] = "N"
    return tags.tobytes()


def samples(dtype, mode, frames):
    """As (frame, row, column, channel), using every bit of the type. The last two frames are alike."""
    shape = (frames, 9, 11, CHANNELS[mode])
    rng = np.random.default_rng(shape)
    if dtype[0] == "f":
        array = rng.normal(0, 100, shape).astype(dtype)
    else:
        array = np.frombuffer(rng.bytes(8 * np.prod(shape)), "u1" if dtype == "?" else dtype)[: np.prod(shape)]
        array = (array > 127 if dtype == "?" else array.copy()).reshape(shape)
    array[-1] = array[max(frames - 2, 0)]
    return array


def squeezed(array):
    return array[..., 0] if array.shape[-1] == 1 else array


def write_png(path, pixels, chunks=(), **options):
    """By PyPNG. `chunks` go in after the header."""
    height, width, count = pixels.shape
    kind = {"greyscale": count < 3 and "palette" not in options, "alpha": count in (2, 4)}
    depth = {"bitdepth": 1 if pixels.dtype == bool else 8 * pixels.itemsize}
    png.Writer(width, height, **kind, **depth | options).write(
        file := io.BytesIO(), pixels.reshape(height, -1).tolist()
    )
    header, *rest = png.Reader(bytes=file.getvalue()).chunks()
    with open(path, "wb") as file:
        png.write_chunks(file, [header, *chunks, *rest])


def png_chunks(path):
    return list(png.Reader(bytes=Path(path).read_bytes()).chunks())


def write_tiff(path, array, mode, **options):
    photometric = {"R": "rgb", "C": "separated"}.get(mode[0], "minisblack")
    extras = {"LA": [2], "RGBA": [2], "channels": [0] * 4}.get(mode)
    array = squeezed(array if len(array) > 1 else array[0])
    options = {"planarconfig": None if mode == "L" else "contig", "extrasamples": extras} | options
    tifffile.imwrite(path, array, photometric=photometric, **options)


def write_netpbm(path, array, mode, maxval=None):
    _, height, width, count = array.shape
    maxval, name = maxval or np.iinfo(array.dtype).max, {"LA": "GRAYSCALE_ALPHA", "RGBA": "RGB_ALPHA"}.get(mode, mode)
    header = f"P7\nWIDTH {width}\nHEIGHT {height}\nDEPTH {count}\nMAXVAL {maxval}\nTUPLTYPE {name}\nENDHDR\n"
    header = f"P{5 + count // 3} {width} {height} {maxval}\n" if mode in ("L", "RGB") else header
    Path(path).write_bytes(b"".join(header.encode() + each.astype(f">u{each.itemsize}").tobytes() for each in array))


def frames_in(path):
    """Each as (row, column, channel), as it is shown."""
    data, suffix = Path(path).read_bytes(), Path(path).suffix
    if suffix == ".npy":
        return list(np.load(path).reshape(-1, 9, 11, np.load(path).shape[-1] if np.load(path).shape[-1] < 9 else 1))
    if suffix == ".tif" and tifffile.TiffFile(path).pages.first.photometric == 5:  # libtiff would give RGBA
        return [page.asarray() for page in tifffile.TiffFile(path).pages]
    if suffix == ".tif":
        if tifffile.TiffFile(path).pages[0].bitspersample == 1:  # which older versions of imagecodecs cannot read
            return [np.atleast_3d(np.array(page)) for page in ImageSequence.Iterator(Image.open(path))]
        return [
            np.atleast_3d(imagecodecs.tiff_decode(data, index)) for index in range(len(tifffile.TiffFile(path).pages))
        ]
    if suffix == ".png" and b"acTL" in data:
        return _frames_of_apng(path)
    if suffix == ".png":
        width, height, rows, about = png.Reader(bytes=data).asDirect()
        dtype = {1: bool, 8: np.uint8, 16: np.uint16}[about["bitdepth"]]
        return [np.array(list(map(list, rows)), dtype).reshape(height, width, -1)]
    if suffix == ".jp2":
        return [np.atleast_3d(imagecodecs.jpeg2k_decode(data))]
    if suffix in (".ppm", ".pam") and not data.startswith(b"P4"):
        header, raster = re.match(rb"(P7.*?ENDHDR\n|P[56]\s\d+\s\d+\s\d+\s)(.*)", data, re.DOTALL).groups()
        _, width, height, *_, maxval = map(int, re.findall(rb"\d+", header))
        return [np.frombuffer(raster, ">u2" if maxval > 255 else "u1").reshape(height, width, -1)]
    with Image.open(path) as image:
        return [
            np.atleast_3d(frame if frame.mode in ("L", "LA", "RGB", "CMYK") else frame.convert("RGBA"))
            for frame in ImageSequence.Iterator(image)
        ]


def _frames_of_apng(path):
    """Those of one that never blends or disposes. PyPNG reads each frame as a file of its own."""
    chunks, frames = png_chunks(path), []
    starts = [place for place, (kind, _) in enumerate(chunks) if kind == b"fcTL"]
    for start, stop in itertools.pairwise([*starts, len(chunks) - 1]):
        control, shared = chunks[start][1], [chunk for chunk in chunks if chunk[0] in (b"PLTE", b"tRNS")]
        assert control[-2:] == b"\0\0"
        stream = [(b"IDAT", body[4 * (kind == b"fdAT") :]) for kind, body in chunks[start + 1 : stop]]
        with open("frame.png", "wb") as file:
            png.write_chunks(file, [(b"IHDR", control[4:12] + chunks[0][1][8:]), *shared, *stream, chunks[-1]])
        (part,), (left, top) = frames_in("frame.png"), np.frombuffer(control[12:20], ">u4")
        frames.append(frames[-1].copy() if frames else part)
        frames[-1][top : top + part.shape[0], left : left + part.shape[1]] = part
    return frames


def metadata_in(path):
    """Which of the test's own items Pillow finds, or for TIFF, which Pillow often cannot open, tifffile."""
    if str(path).endswith(".tif"):
        page = tifffile.TiffFile(path).pages.first
        tags = page.tags
        found = {"icc_profile": page.iccprofile, "xmp": tags.valueof(700), "dpi": page.resolution}
        facts = tags.valueof(271), tags.valueof(34665, {}).get("ISOSpeedRatings"), tags.valueof(34853, {})
        has_exif = facts == ("Camera", 400, {"GPSLatitudeRef": "N"})
    else:
        image = Image.open(path)
        found, tags = image.info, image.getexif()
        has_exif = (tags.get(271), tags.get_ifd(34665).get(34855), tags.get_ifd(34853).get(1)) == ("Camera", 400, "N")
    checks = {
        "icc_profile": found.get("icc_profile") == ICC,
        "xmp": found.get("xmp") == XMP,
        "dpi": np.allclose(found.get("dpi", 0), (300, 150), atol=0.02),
        "exif": has_exif,
    }
    return {name for name, is_there in checks.items() if is_there}


def look_alike(found, wanted):
    """Whether the values are the same, once both have colour and alpha."""

    def full(pixels, has_alpha):
        pixels = pixels * np.uint8(255) if pixels.dtype == bool else pixels
        colours = pixels[..., : pixels.shape[2] - has_alpha]
        alpha = pixels[..., -1:] if has_alpha else np.full_like(pixels[..., :1], 255)
        return np.dstack([*[colours] * (3 if colours.shape[2] == 1 else 1), alpha])

    if found.shape == wanted.shape and found.dtype.name == wanted.dtype.name:
        return np.array_equal(found, wanted)
    return np.array_equal(*(full(each, each.shape[2] in (2, 4)) for each in (found, wanted)))
