"""Makes the conformance files of the format's draft again."""

import json
from dataclasses import replace

import numpy as np

import gwformat
from gwformat.coding.entropy.range_coder import finish, new_writer
from gwformat.container.anatomy import value_bytes
from gwformat.container.nests import pack_index, pack_places
from gwformat.container.nodes import Contents, Layer, pack, pack_node, unpack
from gwformat.container.windows import Window
from gwformat.encoder.bounds import keyings_for
from gwformat.image.layout import Layout, usual_mode
from gwformat.image.pixels import to_planes
from gwformat.layers.keys import Keying
from gwformat.layers.perceptual.search import PerceptualWriter
from gwformat.layers.slab.encoder import SlabWriter
from gwformat.layers.slab.search import SlabSurvey
from gwformat.methods.bandelet.restoration import CONTRAST_CLASSES, FEATURES, RESTORATION_CONTEXTS, code_filter
from tests.atoms import random_atoms, written
from tests.conformance.frozen import DRAFT_FOLDER, description
from tests.pictures import blots, cells, cloth, landscape, marble, noise, page, screenshot, with_sprite


def slab_file(name, samples, bound=0, nodata=None):
    """With that layer, whatever the encoder would choose."""
    samples = samples if samples.ndim == 4 else samples[..., None]
    layout = Layout(samples.dtype, samples.shape[3:], usual_mode(samples.dtype, samples.shape[3], False))
    keying = keyings_for(layout, lambda: (0, 300), bound, 7)[0] if bound else Keying(layout)
    nodata = None if nodata is None else np.full(layout.channels, nodata, samples.dtype)
    payload = SlabWriter(SlabSurvey(samples), keying, nodata, [] if nodata is None else [nodata]).payload(name)
    layers = (*([] if nodata is None else [Layer("nodata", value_bytes(nodata))]), Layer(name, payload))
    piece = Contents(*samples.shape[1:3], layout, layers)
    if len(samples) == 1:
        return pack(piece)
    notes = (
        pack_places([[len(samples) - 1]]),
        Layer("volume", pack_index([len(samples)], [len(node := pack_node(piece))])),
    )
    return pack(Contents(*samples.shape[1:3], layout, notes, parts=Window.on(node)))


def files():
    volume, moving = cells(5, 26, 40), with_sprite(page(30, 44), 4)
    smooth = marble(12, 70) // 2 + noise(4, 12, 70) // 64
    colour, holes = landscape(12, 40) // 2 + noise(3, 12, 40, 3) // 64, blots(12, 70)
    colour[1, :8, :32] = colour[0, :8, :32]
    floats = np.where(holes, np.nan, smooth / 3)
    yield "labels_mask", slab_file("labels", blots(40, 50)[None])
    yield "labels_long_rows", slab_file("labels", cells(2, 3, 21).repeat(110, axis=2).astype("i1"))
    yield "labels_volume", slab_file("labels", volume[[0, 1, 2, 1, 1, 4]].astype("u4") * 300_000_000)
    yield "labels_uint64", slab_file("labels", volume[:3].astype("u8") * 0x9E3779B97F4A7C15)
    yield "labels_scattered", slab_file("labels", noise(2, 14, 14, 2).astype("i2") // 32 - 4)
    yield "screen_page", slab_file("screen", page(40, 60)[None])
    yield "screen_animation", slab_file("screen", moving)
    yield "screen_alpha", slab_file("screen", np.concatenate([moving[:2], 255 - moving[:2, ..., :1] // 2], axis=3))
    yield (
        "screen_uint16",
        slab_file("screen", (marble(12, 20) // 4 * np.uint16(3) + np.arange(20, dtype="u2") ** 3)[None]),
    )
    yield "screen_table", slab_file("screen", volume[:2].astype("f4") * 0.7 - 2)
    yield "predicted_grey", slab_file("predicted", smooth[:1])
    yield "predicted_colour", slab_file("predicted", colour[:1])
    yield "predicted_volume", slab_file("predicted", smooth.astype("i2") * 37 + noise(4, 12, 70) // 8 - 900)
    yield "predicted_still", slab_file("predicted", colour)
    yield "predicted_bounded", slab_file("predicted", np.where(holes, 60, smooth[:2]).astype("i4"), 2, nodata=60)
    yield "predicted_grid", slab_file("predicted", floats[:2].astype("f4"), 0.2)
    yield "predicted_float64", slab_file("predicted", floats[:2, :6, :20] - 20)
    yield "predicted_channels", slab_file("predicted", (noise(2, 4, 9, 6) // 16 - 7.5).astype("f2"))
    yield "predicted_wide_span", slab_file("predicted", noise(1, 5, 9, 4).view("u4"))
    yield "rice_colour", slab_file("rice", colour)
    yield "rice_runs", slab_file("rice", volume[:3].astype("i8") - 5)
    yield "rice_wide_span", slab_file("rice", noise(1, 5, 9, 4).view("i4"))

    noted = [
        gwformat.Frame(each, metadata={"duration": z} if z else {}) for z, each in enumerate(volume[:3].astype("u1"))
    ]
    yield "slabs_frames", gwformat.encode([*noted, page(10, 12)], frames=True, lossless=True)
    yield "slabs_tiles", gwformat.encode(volume[:4].astype("u1"), volume=True, palette=noise(13, 3), tile_size=24)
    sprites = with_sprite(landscape(24, 40), 4)[[0, 1, 1, 3]]
    sprites[0], sprites[3, 15:21, 20:30] = landscape(24, 40), 0
    yield "patches", gwformat.encode(sprites, frames=True, method="gw", quality=50)
    yield (
        "patches_tiles",
        gwformat.encode(sprites, frames=True, method="bsp", quality=50, tile_size=24, nodata=(1, 2, 3)),
    )
    yield from lossy_files()


def lossy_files():
    grain = np.uint8(0.8 * landscape(37, 50) + 0.2 * marble(37, 50)[..., None])
    for name, pixels, lmbda in [
        ("colour", grain, 60),
        ("grey", marble(), 20),
        ("fine", grain[:9, :12], 0.01),
        ("thin", grain[:1], 10),
    ]:
        planes, shape = to_planes(np.atleast_3d(pixels)), pixels.shape
        layers = Layer("gw", b""), Layer("perceptual", PerceptualWriter(planes, None, 2).write(lmbda).payload)
        layout = Layout(pixels.dtype, shape[2:], usual_mode(pixels.dtype, len(planes), False))
        yield f"perceptual_{name}", pack(Contents(*shape[:2], layout, layers))
    cutout = np.dstack([np.uint8(0.3 * grain + 0.5 * noise(37, 50, 1)), ~blots(37, 50) * np.uint8(255)])
    yield "perceptual_alpha", gwformat.encode(cutout, quality=40)
    parts = [gwformat.encode(page(40, 60), lossless=True), gwformat.encode(grain[:20, :30], quality=30)]
    nodes = [pack_node(unpack(part)) for part in parts]
    notes = pack_places([(0, 0, 0), (0, 25, 9)]), Layer("patches", pack_index([2], list(map(len, nodes))))
    yield "patches_picture", pack(replace(unpack(parts[0]), layers=notes, parts=Window.on(b"".join(nodes))))
    yield "screen_sketch", gwformat.encode(screenshot(60, 100))

    for name, pixels in [("colour", landscape(40, 70)), ("grey", marble(35, 33))]:
        under = unpack(gwformat.encode(pixels, method="gw", max_bytes=40, residual=False))
        shape = under.layout.channels, *pixels.shape[:2]
        _, payload = written(random_atoms(np.random.default_rng(shape), 14, *shape[1:]), 110, shape)
        yield f"atoms_{name}", pack(replace(under, layers=(*under.layers, Layer("atoms", payload))))

    threads = np.hstack([cloth(44)[:, :29], cloth(44).T[:, :30]])
    under = unpack(gwformat.encode(np.dstack([threads, threads, 255 - threads]), method="bandelet", max_bytes=700))
    weights = np.random.default_rng(17).integers(-6, 7, (CONTRAST_CLASSES, FEATURES))
    code_filter(coder := new_writer(RESTORATION_CONTEXTS.untrained(), 1000), 135, weights)
    yield "restoration", pack(replace(under, layers=(under.layers[0], Layer("restoration", finish(coder)))))


if __name__ == "__main__":
    made = dict(files())
    for old in DRAFT_FOLDER.glob("*.gw"):
        old.unlink()
    for name, data in made.items():
        (DRAFT_FOLDER / f"{name}.gw").write_bytes(data)
    expected = {name: description(data) for name, data in made.items()}
    (DRAFT_FOLDER / "expected.json").write_text(json.dumps(expected, indent=1) + "\n", encoding="utf-8")
