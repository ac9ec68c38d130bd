"""Writes files for the TypeScript decoder's tests, with what Python reads from each. Run by `make test-web`.

python -m tests.web_cases build/web --damaged 2000 --seed 1
"""

import argparse
import base64
import hashlib
import json
import shutil
import struct
import warnings
from pathlib import Path

import imagecodecs
import numpy as np
import skimage.data
import zarr
from PIL import ExifTags, Image, PngImagePlugin

import gwformat
from gwformat.cli import main as command
from gwformat.container.nodes import Contents, Layer, pack
from gwformat.image.layout import Layout
from gwformat.methods import METHODS
from tests import pictures
from tests.conformance.frozen import RELEASES, read
from tests.costly_stacks import costly_stacks
from tests.fuzz.mutations import Mutator
from tests.fuzz.readers import layers_may_end_anywhere
from tests.fuzz.seeds import seed_files


def digest(array):
    return hashlib.sha256(array.astype(array.dtype.newbyteorder("<")).tobytes()).hexdigest()


def digest_of_values(array):
    """A NaN that comes of arithmetic may have any bits."""
    return digest(np.where(array == array, array, np.zeros((), array.dtype)))


def text(data):
    return base64.b64encode(data).decode()


def larger_files():
    """Past the blocks, cells and tables that the conformance files stay within."""
    colour, grey, volume = pictures.landscape(233, 347), pictures.marble(301, 279), pictures.cells(40, 70, 90)
    for method in METHODS:
        yield gwformat.encode(colour / 255, method=method, quality=85)
        yield gwformat.encode(grey, method=method, quality=85, tile_size=128)
    yield gwformat.encode(pictures.woven(160, 200), bpp=0.3, effort=5)
    yield gwformat.encode(pictures.cloth(200), quality=75)
    yield gwformat.encode(pictures.screenshot(), quality=75)
    yield gwformat.encode(pictures.depth_map(200, 260), bpp=0.1)
    yield gwformat.transform(gwformat.encode(colour, quality=75, tile_size=100), rotate=90)
    yield gwformat.encode(np.stack(pictures.with_sprite(colour, 9)), frames=True, quality=60)
    for effort in (0, 4):
        yield gwformat.encode(np.stack([grey * np.uint16(199), grey[::-1]]), volume=True, lossless=True, effort=effort)
    yield gwformat.encode(volume, volume=True, labels=True)
    yield gwformat.encode(np.sqrt(volume + grey[:70, :90], dtype="f4"), volume=True, max_error=0.01)


def sound_case(data):
    info = gwformat.info(data, frame=-1)
    region = [info.width // 3, info.height // 2, info.width, info.height - info.height // 5]
    whole = gwformat.info(data)
    return {
        "file": text(data),
        "shape": whole.shape,
        "whole": digest(gwformat.decode(data)) if whole.shape else None,
        "region": region,
        "crop": digest(gwformat.decode(data, frame=-1, region=region)),
        "parts": {name: size for name, size in whole.parts.items() if size},
        "methods": whole.methods,
        "metadata": json.dumps(info.metadata, default=list),
    }


def outcome(data):
    """Of all its frames, since a reader of only one need not notice damage in another."""
    try:
        if (info := gwformat.info(data, frame=0)).frames == 1 or gwformat.info(data).shape:
            return digest_of_values(gwformat.decode(data))
        return " ".join(digest_of_values(gwformat.decode(data, frame=frame)) for frame in range(info.frames))
    except gwformat.GWError as error:
        return "over a limit" if "over the limit" in str(error) else "refused"


def damaged_case(data):
    strict = outcome(data)
    with layers_may_end_anywhere():
        return {"file": text(data), "strict": strict, "lax": outcome(data)}


def long_table():
    """It has one entry more than uint8 has values."""
    layers = Layer("values", bytes(257)), Layer("gw", b"")
    return pack(Contents(2, 2, Layout(np.dtype(np.uint8), (), "L"), layers))


def zarr_cases(folder):
    labels, field = pictures.cells(6, 20, 24), pictures.marble(40, 48).astype("f4") / 7
    field[:9, :9] = -1
    arrays = {
        "exact": (pictures.marble(40, 48) * np.uint16(9), (16, 32), {}, {}),
        "bool": (labels > 4, (4, 16, 16), {}, {}),
        "int64": (labels * -(1 << 40), (4, 16, 16), {"labels": True}, {}),
        "axes": (np.stack([labels, labels[:, ::-1] + 50] * 3, -1).astype("u1"), (6, 20, 24, 6), {"labels": True}, {}),
        "bounded": (field, (32, 32), {"max_error": 0.1}, {"fill_value": -1}),
        "lossy": (
            np.where(labels[..., None] == [0, 1, 2], 0, 9 * labels[..., None]).astype("u1"),
            (6, 20, 24, 3),
            {"quality": 40},
            {},
        ),
        "sharded": (labels.astype("u2"), (2, 10, 12), {}, {"shards": (6, 20, 12)}),
    }
    for name, (data, chunks, options, others) in arrays.items():
        codec = {"name": "gw", "configuration": options}
        array = zarr.create_array(folder / name, data=data, chunks=chunks, serializer=codec, compressors=None, **others)
        yield {"name": name, "digest": digest(array[...])}


def write_pages_files(folder):
    colour, hostile = pictures.landscape(60, 80), "<img src=x onerror=alert(1)>"
    frames = [np.full((20, 20, 3), shade, np.uint8) for shade in ((250, 0, 0), (0, 250, 0), (0, 0, 250))]
    gwformat.save(folder / "thrice.gw", frames, frames=True, lossless=True, metadata={"duration": [200, 200, 50]})
    gwformat.save(folder / "disc.gw", pictures.disc(), method="gw", residual=False, psnr=40)
    gwformat.save(folder / "hostile.gw", colour, method="bsp", max_bytes=300, metadata={hostile: hostile})
    gwformat.save(folder / "photograph.gw", pictures.cloth(200), quality=75)
    for method in ("gw", "bsp"):
        gwformat.save(folder / f"{method}.gw", colour, method=method, max_bytes=200)
    Image.fromarray(colour).save(folder / "landscape.png")
    picture = skimage.data.astronaut()
    gwformat.save(folder / "exact.gw", picture)
    gwformat.save(folder / "lossy.gw", picture, quality=85)
    depths = np.where(np.eye(64, dtype=bool), 65535, 1000 + 10 * np.arange(64)).astype("u2")
    gwformat.save(folder / "depths.gw", depths)
    write_twins(folder)


def write_twins(folder):
    """Write pictures that a browser reads, each beside a .gw file that `gw encode` makes of it."""
    quarters = np.uint8([[(220, 182, 62), (30, 140, 90)], [(200, 60, 70), (70, 80, 190)]])
    plain = Image.fromarray(quarters.repeat(24, axis=0).repeat(48, axis=1))
    p3 = {"whitepoint": [0.3127, 0.329, 1], "primaries": [0.68, 0.32, 1, 0.265, 0.69, 1, 0.15, 0.06, 1]}

    def chunks(**bodies):
        info = PngImagePlugin.PngInfo()
        for name, body in bodies.items():
            info.add(name.encode(), body)
        return {"pnginfo": info}

    wide = struct.pack(">8I", 31270, 32900, 70800, 29200, 17000, 79700, 13100, 4600)
    twins = {
        "plain.png": (plain, {}),
        "clear.png": (Image.merge("RGBA", [*plain.split(), plain.getchannel("G")]), {}),
        "p3.png": (plain, {"icc_profile": imagecodecs.cms_profile("rgb", gamma=2.2, **p3)}),
        "grey.png": (plain.convert("L"), {"icc_profile": imagecodecs.cms_profile("gray", gamma=1.0)}),
        "gamma.png": (plain, chunks(gAMA=struct.pack(">I", 100000))),
        "primaries.png": (plain, chunks(gAMA=struct.pack(">I", 45455), cHRM=wide)),
        "cicp.png": (plain, chunks(cICP=bytes([12, 13, 0, 1]))),
    }
    for orientation in range(2, 9):
        (exif := Image.Exif())[ExifTags.Base.Orientation] = orientation
        twins[f"turned{orientation}.jpg"] = plain, {"exif": exif, "quality": 100, "subsampling": 0}
    for name, (image, options) in twins.items():
        image.save(folder / name, **options)
        command(["encode", "--force", str(folder / name)], standalone_mode=False)
    gwformat.save(folder / "drawn.gw", plain, method="bsp", psnr=50, residual=False)
    plain.save(folder / "drawn.png")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--damaged", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    shutil.rmtree(arguments.folder / "zarr", ignore_errors=True)
    (arguments.folder / "zarr").mkdir(parents=True)
    warnings.simplefilter("ignore")
    mutator = Mutator(seeds := seed_files())
    damaged = (mutator.file(np.random.default_rng([arguments.seed, number])) for number in range(arguments.damaged))
    cases = {
        "sound": [sound_case(data) for data in (*map(read, RELEASES["1.0"]), *seeds, *larger_files())],
        "damaged": list(map(damaged_case, (*damaged, long_table()))),
        "costly": [text(costly_stacks()[name]()) for name in ("still tiles", "wide seams")],
        "zarr": list(zarr_cases(arguments.folder / "zarr")),
    }
    for name, listing in cases.items():
        (arguments.folder / f"{name}.json").write_text(json.dumps(listing), encoding="utf-8")
    write_pages_files(arguments.folder)


if __name__ == "__main__":
    main()
