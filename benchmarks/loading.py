"""Compare a plain save with what people use now: PNG through Pillow, and Blosc's zstd in zarr.

    python benchmarks/loading.py pictures FOLDER --option effort=5    # each picture, written and read
    python benchmarks/loading.py chips FOLDER                         # the middle 64 x 64 pixels of each
    python benchmarks/loading.py zarr FOLDER                          # volumes in TIFF, or labels in .npy.gz
    python benchmarks/loading.py loader FOLDER --masks FOLDER         # an epoch of a data loader, from the disk

Each figure is ours over the peer's. Times are processor time on one thread, and means are geometric.
"""

import argparse
import io
import itertools
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from exact import array_in, files_in, show
from PIL import Image
from quality import option

_CHIP_SIDE, _CROP_SIDE, _CHUNK = 64, 224, (32, 256, 256)


def best_time(work: Callable[[], Any]) -> float:
    times: list[float] = []
    while len(times) < 3 or sum(times) < 0.2:
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def through_pillow(image: Image.Image, codec: str, **options: Any) -> np.ndarray:
    """Return the bytes, the time to write and the time to read."""
    image.save(file := io.BytesIO(), codec, **options)

    def read() -> np.ndarray:
        return np.asarray(Image.open(io.BytesIO(file.getvalue())))

    if not np.array_equal(read(), image):
        raise SystemExit(f"a picture did not come back from {codec}")
    return np.array([file.tell(), best_time(lambda: image.save(io.BytesIO(), codec, **options)), best_time(read)])


def picture_beside_png(path: Path, options: dict[str, Any], is_chip: bool) -> np.ndarray:
    image = Image.open(path).copy()
    image.info, (left, top) = {}, ((side - _CHIP_SIDE) // 2 for side in image.size)
    image = image.crop((left, top, left + _CHIP_SIDE, top + _CHIP_SIDE)) if is_chip else image
    return through_pillow(image, "gw", threads=1, **options) / through_pillow(image, "png")


def through_zarr(volume: np.ndarray, **codecs: Any) -> np.ndarray:
    import zarr

    store, chunks = {}, tuple(map(min, _CHUNK, volume.shape))
    array = zarr.create_array(store, shape=volume.shape, chunks=chunks, dtype=volume.dtype, **codecs)
    writing = best_time(lambda: array.__setitem__(..., volume))
    if not np.array_equal(array[...], volume):
        raise SystemExit("a volume did not come back from zarr")
    return np.array([sum(map(len, store.values())), writing, best_time(lambda: array[...])])


def volume_beside_blosc(path: Path, options: dict[str, Any]) -> np.ndarray:
    is_labels = path.suffix in (".gz", ".npy")
    volume = array_in(path, "labels" if is_labels else "volume")
    ours = {"name": "gw", "configuration": {"labels": is_labels, **options}}
    settings = {"cname": "zstd", "clevel": 5, "shuffle": "shuffle", "typesize": volume.itemsize, "blocksize": 0}
    theirs = through_zarr(volume, compressors={"name": "blosc", "configuration": settings})
    return through_zarr(volume, serializer=ours, compressors=None) / theirs


def epoch(pairs: list[tuple[Path, Path]]) -> None:
    """Open each picture and its mask in a shuffled order, and crop, flip and scale them as a training loop would."""
    rng = np.random.default_rng(0)
    for number in rng.permutation(len(pairs)):
        for path, dtype in zip(pairs[number], (np.float32, np.int64), strict=True):
            with Image.open(path) as image:
                pixels = np.asarray(image)
            top, left = (rng.integers(max(side - _CROP_SIDE, 0) + 1) for side in pixels.shape[:2])
            pixels[top : top + _CROP_SIDE, left : left + _CROP_SIDE][:, ::-1].astype(dtype)


def loader(pictures: list[Path], masks: list[Path], options: dict[str, Any]) -> None:
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        for codec in ("gw", "png"):
            pairs = [tuple(Path(folder, f"{n}-{side}.{codec}") for side in "ab") for n in range(len(pictures))]
            for sources, targets in zip(zip(pictures, itertools.cycle(masks)), pairs, strict=True):
                for source, target in zip(sources, targets, strict=True):
                    Image.open(source).save(target, **options if codec == "gw" else {})
            size = sum(path.stat().st_size for pair in pairs for path in pair)
            results[codec] = size, best_time(lambda pairs=pairs: epoch(pairs)) / len(pairs)
    size, seconds = np.divide(results["gw"], results["png"])
    print(f"over PNG: size {size:.2f}, time per sample {seconds:.2f} ({1000 * results['gw'][1]:.1f} ms)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=["pictures", "chips", "zarr", "loader"])
    parser.add_argument("paths", nargs="+", type=Path, help="files, or folders of them")
    parser.add_argument("--masks", nargs="+", type=Path, default=[], help="the loader takes these in turn")
    parser.add_argument("--option", nargs="+", type=option, default=[], metavar="NAME=VALUE")
    arguments = parser.parse_args()
    kind, paths, options = arguments.kind, files_in(arguments.paths), dict(arguments.option)
    if kind == "loader":
        return loader(paths, files_in(arguments.masks) or parser.error("the loader needs --masks"), options)
    rows, peer = [], "Blosc" if kind == "zarr" else "PNG"
    compare = volume_beside_blosc if kind == "zarr" else partial(picture_beside_png, is_chip=kind == "chips")
    for path in paths:
        rows.append(compare(path, options))
        show(path.name, peer, rows[-1])
    return show("geometric mean", peer, np.exp(np.log(rows).mean(axis=0)))


if __name__ == "__main__":
    main()
