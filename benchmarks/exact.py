"""Exact files beside crackle, JPEG XL and WebP: bytes, and processor time on one thread.

    pip install crackle-codec
    python benchmarks/exact.py labels FILE_OR_FOLDER... --option effort=0
    python benchmarks/exact.py shapes       # time and memory of an empty mask, a larger volume and thin shapes

The kinds are labels (.npy or .npy.gz), volume and field (TIFF), picture, animation, and samples, which is a
picture file's own values at their own depth.
"""

import argparse
import gzip
import io
import subprocess
import sys
import time
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import tifffile
from PIL import Image, ImageSequence
from quality import option

import gwformat

Array = np.ndarray
Peer = Callable[[Array], tuple[Callable[[], list[bytes]], Callable[[bytes], Any]]]  # a writer of parts, and a reader

EMPTY_MASK = (
    "mask = np.zeros((65, 1024, 1024), bool); mask[:] = False; mask[20:45, 400:500, 300:420] = np.tri(100, 120)"
)


def by_crackle(labels: Array) -> tuple[Callable[[], list[bytes]], Callable[[bytes], Any]]:
    import crackle

    volume = labels.T.view(f"u{labels.itemsize}")
    return lambda: [crackle.compress(volume, parallel=1)], partial(crackle.decompress, parallel=1)


def by_jpeg_xl(array: Array) -> tuple[Callable[[], list[bytes]], Callable[[bytes], Any]]:
    """At effort 7, a slice at a time."""
    array = (array.astype(int) - array.min()).astype(np.uint16) if array.dtype.kind == "i" else array
    slices = array if array.ndim == 3 and array.shape[2] > 4 else [array]
    encode = partial(imagecodecs.jpegxl_encode, lossless=True, effort=7, numthreads=1)
    return lambda: list(map(encode, slices)), partial(imagecodecs.jpegxl_decode, numthreads=1)


def by_webp(array: Array) -> tuple[Callable[[], list[bytes]], Callable[[bytes], Any]]:
    def encode() -> list[bytes]:
        (first, *rest), file = map(Image.fromarray, array if array.ndim == 4 else [array]), io.BytesIO()
        first.save(file, "WEBP", lossless=True, save_all=True, append_images=rest)
        return [file.getvalue()]

    return encode, lambda data: list(map(np.asarray, ImageSequence.Iterator(Image.open(io.BytesIO(data)))))


KINDS: dict[str, tuple[dict[str, Any], dict[str, Peer]]] = {
    "labels": ({"labels": True, "volume": True}, {"crackle": by_crackle}),
    "volume": ({"volume": True}, {"JPEG XL": by_jpeg_xl}),
    "field": ({}, {"JPEG XL": by_jpeg_xl}),
    "samples": ({}, {"JPEG XL": by_jpeg_xl}),
    "picture": ({}, {"JPEG XL": by_jpeg_xl, "WebP": by_webp}),
    "animation": ({"frames": True}, {"WebP": by_webp}),
}


def files_in(paths: list[Path]) -> list[Path]:
    files = (each for path in paths for each in (sorted(path.iterdir()) if path.is_dir() else [path]))
    return [file for file in files if file.suffix != ".md"]


def array_in(path: Path, kind: str) -> Array:
    if kind == "labels":
        return np.load(gzip.open(path) if path.suffix == ".gz" else path)
    if kind in ("volume", "field"):
        return tifffile.imread(path)
    if kind == "samples":
        image = Image.open(path)
        return np.asarray(image.convert("L") if image.mode == "1" else image)
    with Image.open(path) as image:
        frames = np.stack([frame.convert("RGBA") for frame in ImageSequence.Iterator(image)])
    # WebP drops hidden colour, so neither codec is given any.
    frames = frames[..., :3].copy() if frames[..., 3].min() == 255 else frames * (frames[..., 3:] > 0)
    return frames if kind == "animation" else frames[0]


def least_time(work: Callable[[], Any]) -> tuple[Any, float]:
    times = []
    for _ in range(3):
        start, result = time.process_time(), work()
        times.append(time.process_time() - start)
    return result, min(times)


def measured(encode: Callable[[], list[bytes]], decode: Callable[[bytes], Any]) -> Array:
    parts, encoding = least_time(encode)
    return np.array([sum(map(len, parts)), encoding, least_time(lambda: list(map(decode, parts)))[1]])


def compare(kind: str, paths: list[Path], options: dict[str, Any]) -> None:
    (own, peers), ratios = KINDS[kind], {}
    for path in paths:
        array = array_in(path, kind)
        encode = partial(gwformat.encode, array, lossless=True, threads=1, **own, **options)
        if gwformat.decode(encode()).tobytes() != array.tobytes():
            raise SystemExit(f"{path} did not come back")
        ours = measured(lambda encode=encode: [encode()], partial(gwformat.decode, threads=1))
        for name, peer in peers.items():
            ratios.setdefault(name, []).append(ours / measured(*peer(array)))
            show(f"{path.name}, {ours[0]:.0f} bytes", name, ratios[name][-1])
    for name, rows in ratios.items():
        show("geometric mean", name, np.exp(np.log(rows).mean(axis=0)))


def show(title: str, peer: str, ratios: Array) -> None:
    print(
        f"{title:<48} over {peer:<8} size {ratios[0]:.2f}  encode {ratios[1]:.2f}  decode {ratios[2]:.2f}", flush=True
    )


def shapes() -> None:
    exec(EMPTY_MASK, scope := {"np": np})
    mask = scope["mask"]
    data, seconds = least_time(lambda: gwformat.encode(mask, volume=True))
    print(
        f"empty mask: {len(data)} bytes, {seconds / least_time(lambda: zlib.compress(mask, 1))[1]:.2f} of zlib's time"
    )
    peak = "int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    script = f"import gwformat, numpy as np; {EMPTY_MASK}; before = {peak}; gwformat.encode(mask, volume=True)"
    more = int(subprocess.check_output([sys.executable, "-c", f"{script}; print({peak} - before)"]))
    print(f"  and memory of {1024 * more / mask.nbytes:.2f} of its own size")

    z, y, x = np.ogrid[:640, :256, :256]
    labels = ((np.sin(x / 19 + z / 23) + np.cos(y / 13 - z / 29) + 2) * 3).astype(np.uint16)
    small, large = (
        least_time(partial(gwformat.encode, each, volume=True, labels=True))[1] for each in (labels[:64], labels)
    )
    print(f"time for each voxel, at ten times as many: {large / small / 10:.2f}")

    samples = np.random.default_rng(0).integers(64, size=1 << 14, dtype=np.uint8)
    for target in ({"lossless": True}, {}):
        square = least_time(partial(gwformat.encode, samples.reshape(128, 128), **target))[1]
        for shape, options in [
            ((2, 2, 4096), {"mode": "channels"}),
            ((4096, 2, 2), {"volume": True}),
            ((1, 16384), {}),
        ]:
            seconds = least_time(partial(gwformat.encode, samples.reshape(shape), **options, **target))[1]
            print(f"{shape} {target}: {seconds:.3f} s, {seconds / square:.1f} of a square's time")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=[*KINDS, "shapes"])
    parser.add_argument("paths", nargs="*", type=Path)
    parser.add_argument("--option", nargs="+", type=option, default=[], metavar="NAME=VALUE", help="for `encode`")
    arguments = parser.parse_args()
    if arguments.kind == "shapes":
        return shapes()
    return compare(arguments.kind, files_in(arguments.paths), dict(arguments.option))


if __name__ == "__main__":
    main()
