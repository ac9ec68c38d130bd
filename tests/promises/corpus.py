"""Writes files in every way that a release offers, or says what each host reads from them.

    python corpus.py write FOLDER
    python corpus.py read FOLDER       # prints JSON

Any release may run this, so it uses only what 1.0 made public.
"""

import hashlib
import itertools
import json
import runpy
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import imageio.v2
import imageio.v3 as iio
import numpy as np
import tifffile
import zarr
from click.testing import CliRunner
from napari.components import ViewerModel
from npe2 import PluginManager
from PIL import Image, ImageSequence

import gwformat
from gwformat.cli import main as gw

drawn = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "pictures.py")))
COLOUR, GREY, CELLS = drawn.landscape(), drawn.marble(), drawn.cells(5, 24, 30)
FRAMES = np.stack(drawn.with_sprite(COLOUR, 3))

METHODS = ("auto", "gw", "bsp", "gpp", "bandelet", "dpcm")
DTYPES = ("?", "u1", "i1", "u2", ">u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8", ">f8")
TARGETS = ({"quality": 60}, {"max_bytes": 200}, {"bpp": 1}, {"psnr": 36}, {"max_error": 2}, {"lossless": True})
PILLOW_MODES = ("1", "L", "LA", "P", "PA", "RGB", "RGBA", "CMYK", "YCbCr", "LAB", "HSV", "I", "I;16", "F")


def arrays():
    """Each with its options."""
    for (turn, method), dtype, target in itertools.product(enumerate(METHODS), DTYPES, TARGETS):
        pixels = (COLOUR if (turn + DTYPES.index(dtype) + TARGETS.index(target)) % 2 else GREY)[4:36, 8:44]
        yield (pixels > 127 if dtype == "?" else pixels // 2).astype(dtype), {"method": method, "effort": 1, **target}
    holed = np.where(drawn.blots(48, 64), 0, drawn.depth_map())
    specials = np.where(drawn.blots(44, 52), np.nan, np.where(GREY > 200, np.inf, GREY / 7))
    for target in ({}, {"quality": 75}, {"psnr": 36}, {"max_error": 2}, {"lossless": True}):
        yield COLOUR, {"effort": 5, **target}
        yield COLOUR, {"tile_size": 24, "metadata": {"note": ("text", b"bytes", {"a": [1.5, None]})}, **target}
        yield np.dstack([COLOUR, drawn.marble(40, 56)]), target
        yield np.dstack([COLOUR, COLOUR]), {"mode": "channels", **target}
        yield holed, target
        yield holed * np.uint16(200), {"nodata": 0, **target}
        yield specials, target
        yield COLOUR[..., 0] // 32, {"palette": drawn.noise(8, 4), **target}
        yield FRAMES, {"frames": True, **target}
        yield [COLOUR, GREY], {"frames": True, **target}
        yield GREY[:40, :48].reshape(2, 2, 20, 24), {"volume": 2, **target}
    yield CELLS, {"labels": True, "volume": True}
    yield CELLS[2], {"labels": True, "max_bytes": 40}
    yield COLOUR, {"residual": False}
    yield GREY, {"method": "bandelet", "flow": False}
    yield np.zeros((7000, 7000), np.uint8), {"effort": 0}  # which has overviews


def write_with_the_api(folder):
    for number, (pixels, options) in enumerate(arrays()):
        gwformat.save(folder / f"api-{number}.gw", pixels, **options)
    (folder / "api-turned.gw").write_bytes(gwformat.transform(gwformat.encode(COLOUR), rotate=90, flip="vertical"))


def write_with_pillow(folder):
    source, exif = Image.fromarray(COLOUR), Image.Exif()
    for mode, target in itertools.product(PILLOW_MODES, ("quality", "lossless")):
        image = Image.fromarray(GREY * np.uint16(250)) if mode == "I;16" else source
        image = image.convert("P") if mode == "PA" else image
        image.convert(mode).save(folder / f"pillow-{mode}-{target}.gw", **{target: 60 if target == "quality" else True})
    exif[274] = 6
    source.save(folder / "pillow-notes.gw", exif=exif, dpi=(300, 300), xmp=b"<x/>", icc_profile=b"profile")
    source.convert("P").save(folder / "pillow-keyed.gw", transparency=0)
    first, *others = map(Image.fromarray, FRAMES)
    first.save(folder / "pillow-frames.gw", save_all=True, append_images=others, duration=[10, 20, 30], loop=2)


def write_with_imageio(folder):
    iio.imwrite(folder / "imageio-deep.gw", COLOUR * np.uint16(250), psnr=40)
    iio.imwrite(folder / "imageio-batch.gw", FRAMES, duration=40)
    imageio.v2.volwrite(folder / "imageio-volume.gw", CELLS.astype(np.uint16), lossless=True)
    with imageio.v2.get_writer(folder / "imageio-writer.gw") as writer:
        for frame in FRAMES:
            writer.append_data(frame)


def write_with_napari(folder):
    viewer = ViewerModel()
    layers = {
        "colour": viewer.add_image(COLOUR, scale=(2, 3), translate=(5, 7), metadata={"who": "me"}),
        "volume": viewer.add_image(CELLS.astype(np.float32), scale=(4, 1, 1), units=["um"] * 3),
        "labels": viewer.add_labels(CELLS.astype(np.uint32)),
    }
    for name, layer in layers.items():
        layer.save(str(folder / f"napari-{name}.gw"), plugin="gwformat")


def write_with_the_command(folder):
    Image.fromarray(COLOUR).save(folder / "still.png", dpi=(96, 96))
    iio.imwrite(folder / "moving.gif", FRAMES, duration=50)
    tifffile.imwrite(folder / "stack.tif", CELLS.astype(np.uint16))
    np.save(folder / "array.npy", GREY / 7)
    for name, flag in itertools.product(
        ("still.png", "moving.gif", "stack.tif", "array.npy"), ("--lossless", "--psnr=35")
    ):
        run_command("encode", folder / name, flag, "-o", folder / f"command-{name}{flag}.gw")


def write_with_zarr(folder):
    crossed = np.stack([CELLS, CELLS[:, ::-1] + 50] * 3, -1).astype(np.uint8)  # its last axis is not one of space
    cases = [(GREY * np.uint16(9), (16, 32), target) for target in ({}, {"quality": 60}, {"max_error": 9})]
    cases += [(np.where(COLOUR > 200, 0, COLOUR), (32, 32, 3), {"psnr": 35}), (GREY / 7, (32, 32), {"max_error": 0.1})]
    for options in ({}, {"method": "bsp", "effort": 0}, {"quality": 100, "effort": 0}):
        cases += [
            (CELLS, (4, 16, 16), {"labels": True, **options}),
            (crossed, crossed.shape, {"labels": True, **options}),
        ]
    for number, (data, chunks, options) in enumerate(cases):
        codec = {"name": "gw", "configuration": options}
        zarr.create_array(folder / f"{number}.zarr", data=data, chunks=chunks, serializer=codec, compressors=None)


def run_command(*arguments):
    result = CliRunner().invoke(gw, list(map(str, arguments)), catch_exceptions=False)
    if result.exit_code:
        raise OSError(result.output)


def fingerprint(pixels):
    pixels = np.asarray(pixels)
    return f"{pixels.shape} {pixels.dtype.str} {hashlib.sha256(pixels.tobytes()).hexdigest()}"


def by_the_api(path):
    infos = [gwformat.info(path, frame=frame) for frame in range(gwformat.info(path).frames)]
    frames = [fingerprint(gwformat.decode(path, frame=frame)) for frame in range(len(infos))]
    return frames, [
        repr((each.mode, each.labels, each.nodata, each.palette, each.stack, each.metadata)) for each in infos
    ]


def by_pillow(path):
    with Image.open(path) as image:
        return [(each.mode, fingerprint(each), each.getpalette()) for each in ImageSequence.Iterator(image)]


def by_imageio(path):
    return fingerprint(iio.imread(path)), list(map(fingerprint, iio.imiter(path)))


def by_napari(path):
    layer = ViewerModel().open(path, plugin="gwformat")[0]
    data = layer.data[0] if layer.multiscale else layer.data
    return type(layer).__name__, fingerprint(data), *(each.tolist() for each in (layer.scale, layer.translate))


def by_the_command(path):
    run_command("decode", path, "-o", array := path.with_name("decoded.npy"), "--force")
    return fingerprint(np.load(array))


def readings(path):
    """By host. napari takes long over each file, so it gets a sample of the API's."""
    if path.suffix == ".zarr":
        readers = [by_zarr]
    else:
        is_sampled = not path.stem.startswith("api-") or path.stem.endswith("7")
        readers = [by_the_api, by_pillow, by_imageio, by_the_command, *[by_napari] * is_sampled]
    for reader in readers:
        try:
            yield reader.__name__, reader(path)
        except Exception as error:
            yield reader.__name__, {"refused": f"{error}, from {error.__cause__}"}


def by_zarr(path):
    return fingerprint(zarr.open_array(path)[...])


if __name__ == "__main__":
    action, folder = sys.argv[1], Path(sys.argv[2])
    warnings.simplefilter("ignore")
    if action == "write":
        for write in [each for name, each in globals().items() if name.startswith("write_with_")]:
            write(folder)
    else:
        PluginManager.instance().discover()  # which only a viewer with a window does by itself
        paths = sorted([*folder.glob("*.gw"), *folder.glob("*.zarr")])
        print(json.dumps({f"{path.name} {host}": found for path in paths for host, found in readings(path)}))
