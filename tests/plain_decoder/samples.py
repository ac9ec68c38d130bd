"""Section 3: from layers to samples."""

import math
import re

import numpy as np

from . import bandelet, bsp, correction, dpcm, gpp, gw, wavelets
from .bitmaps import apply_edges, read_bitmap
from .container import Layout, Reader
from .conventions import f32, f64, require

METHODS = {"gw": gw.draw, "bsp": bsp.draw, "gpp": gpp.draw, "bandelet": bandelet.draw, "dpcm": dpcm.draw}

# The grammar, over the kinds of a piece's layers with a space after each.
GROUP = f"(values )?(mask )?({'|'.join(METHODS)}) (edges )?(residual )?"
PIECE = f"(metadata )?(palette )?(range )?(nodata |holes )?(specials )?(({GROUP})+(correction )?|correction |raw )"


def decode_piece(piece):
    """The samples, as [y, x, channel]."""
    layout, size = piece.layout, (piece.height, piece.width)
    layers, groups = sort_layers(piece)
    check_piece(piece, layers, groups)
    hole_value, holes = None, np.zeros(size, bool)
    for kind in ("nodata", "holes"):
        if kind in layers:
            hole_value, holes = read_value_and_bitmap(layers[kind], layout.dtype, layout.channels, size)

    samples = None
    if groups:
        limits = read_range(layers["range"], layout.dtype) if "range" in layers else None
        pairs = zip(groups, layout.groups, strict=True)
        samples = np.dstack([decode_group(piece, group, channels, limits, holes) for group, channels in pairs])

    exact = False
    if "correction" in layers:
        samples, tolerance = correction.decode(layers["correction"], layout, samples, holes)
        exact = tolerance == 0
    elif "raw" in layers:
        samples = read_exactly(layers["raw"], layout.dtype, math.prod(size) * layout.channels).reshape(*size, -1)
        exact = True

    if "nodata" in layers and not exact:
        samples[(samples == hole_value).all(axis=2), 0] = stepped_off(hole_value[0])

    if "specials" in layers:
        bytes_layout = Layout(np.dtype("u1"), "channels", layout.channels)
        specials, _ = correction.decode(layers["specials"], bytes_layout, None, np.zeros(size, bool))
        for code, special in enumerate((np.nan, np.inf, -np.inf), start=1):
            samples[specials % 4 == code] = special

    if hole_value is not None:
        samples[holes] = hole_value
    return samples


def sort_layers(piece):
    """The payloads by kind: those of the whole piece, and a list with those of each group."""
    text = "".join(f"{kind} " for kind in piece.kinds)
    require(re.fullmatch(PIECE, text), "the layers are out of order")
    layers = list(zip(piece.kinds, piece.payloads, strict=True))
    groups = []
    for match in re.finditer(GROUP, text):
        groups.append(dict(layers[text.count(" ", 0, match.start()) : text.count(" ", 0, match.end())]))
    return dict(layers), groups


def check_piece(piece, layers, groups):
    layout, pixels = piece.layout, piece.height * piece.width
    require(max(piece.height, piece.width) <= 2**16 and pixels <= 2**23, "a piece has too many pixels")
    require(pixels * layout.channels * layout.dtype.itemsize <= 2**28, "a piece has too many samples")
    require(len(groups) in (0, len(layout.groups)), "the wrong number of groups")
    require((piece.palette is not None) == layout.has_palette, "a palette is missing or out of place")
    needs_range = bool(groups) and layout.dtype != np.uint8 and not layout.discrete
    require(("range" in layers) == needs_range, "a range is missing or out of place")
    require(("values" if layout.dtype.kind == "f" else "specials") not in layers, "a layer does not suit the type")
    require(not (groups and layout.discrete) or "values" in groups[0], "a discrete layout has no values")


def read_exactly(payload, dtype, count):
    require(len(payload) == count * dtype.itemsize, "a layer has the wrong number of samples")
    return Reader(payload).samples(dtype, count)


def read_range(payload, dtype):
    low, high = limits = read_exactly(payload, dtype, 2)
    require(np.isfinite(limits).all() and low <= high, "bad range")
    return float(low), float(high)


def read_value_and_bitmap(payload, dtype, channels, size):
    reader = Reader(payload)
    return reader.samples(dtype, channels), read_bitmap(reader.rest(), *size)


def stepped_off(value):
    if value.dtype.kind == "b":
        return not value
    if value.dtype.kind == "f":
        return np.nextafter(value, value.dtype.type(1 if value == 0 else 0))
    return value - 1 if value == np.iinfo(value.dtype).max else value + 1


def decode_group(piece, layers, channels, limits, holes):
    layout = piece.layout
    is_alpha = layout.has_alpha and channels == [layout.channels - 1]
    by_looks = layout.has_palette and not is_alpha
    count = 3 if by_looks else 1 if "values" in layers else len(channels)
    mask_value, mask = None, np.zeros_like(holes)
    if "mask" in layers:
        mask_value, mask = read_value_and_bitmap(layers["mask"], layout.dtype, len(channels), holes.shape)

    planes = draw_planes(layers, (count, *holes.shape), holes | mask)
    opponent = count == 3 and layout.mode not in ("YCbCr", "LAB", "HSV")
    v = np.dstack(from_opponent_colours(*planes) if opponent else list(planes))
    byte = np.clip(v + f32(128.5), 0, 255).astype(np.uint8)
    level = np.clip(np.nan_to_num(v.astype(f64)) + 128, 0, 255)

    if "values" in layers:
        values = read_values(layers["values"], layout.dtype, len(channels))
        if by_looks:
            samples = values[nearest_look(values[:, 0], piece.palette, byte)]
        else:
            samples = values[(level[:, :, 0] * ((len(values) - 1) / 255) + 0.5).astype(int)]
    elif layout.dtype == np.uint8 and (count == 1 or opponent):
        samples = byte
    else:
        low, high = (0, np.iinfo(layout.dtype).max) if is_alpha or layout.dtype == np.uint8 else limits
        unit = (high / 2 - low / 2) / 127.5
        samples = made_a_sample(2 * np.minimum(low / 2 + level * (unit / 2), high / 2), layout.dtype)

    if mask_value is not None:
        samples[mask] = mask_value
    return samples


def draw_planes(layers, shape, missing):
    (method,) = layers.keys() & METHODS.keys()
    planes = METHODS[method](layers[method], *shape) if layers[method] else np.zeros(shape, f32)
    if "edges" in layers:
        require(len(planes) == 1, "edges need a single plane")
        planes[0] = apply_edges(layers["edges"], planes[0], missing)
    if layers.get("residual"):
        planes = planes + wavelets.draw_residual(layers["residual"], *shape)
    return planes


def from_opponent_colours(p0, p1, p2):
    light, warm, purple = p0 * f32(1 / math.sqrt(3)), p1 * f32(1 / math.sqrt(2)), p2 * f32(1 / math.sqrt(6))
    return light + purple + warm, light - purple - purple, light + purple - warm


def made_a_sample(value, dtype):
    if dtype.kind == "f":
        return value.astype(dtype)
    greatest = float(np.iinfo(dtype).max)
    if greatest > np.iinfo(dtype).max:
        greatest = math.nextafter(greatest, 0)
    return np.minimum(np.floor(value + 0.5), greatest).astype(dtype)


def read_values(payload, dtype, channels):
    least, most = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    reader = Reader(payload)
    entries, entry = [], [0] * channels
    while reader.left or not entries:
        codes = [reader.varint() for _ in range(channels)]
        entry = [before + (-(c + 1) // 2 if c % 2 else c // 2) for before, c in zip(entry, codes, strict=True)]
        require(least <= min(entry) and max(entry) <= most, "a value does not fit the type")
        entries.append(entry)
    return np.array(entries, dtype)


def nearest_look(indices, palette, byte):
    require(len(indices) <= 256, "more than 256 values for a palette")
    colours = np.pad(palette.astype(int), ((0, 256 - len(palette)), (0, 0)))
    if colours.shape[1] == 4:
        colour, alpha = colours[:, :3], colours[:, 3:]
        colours = (colour * alpha + np.array([255, 0, 255]) * (255 - alpha)) // 255
    return np.argmin([((byte - look) ** 2).sum(axis=2) for look in colours[indices]], axis=0)
