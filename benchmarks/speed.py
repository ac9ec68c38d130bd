"""Our times over those of the peers, in the same run and at the same file size.

    python benchmarks/speed.py FOLDER --bpp 0.06

Everything is warm, and on one thread unless a row says otherwise. Each time is the best of several.
"""

import os

# These are read when the libraries load.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", OPJ_NUM_THREADS="0")

import argparse
import math
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import peers
from pictures import Pixels, load, print_table, psnr

import gwformat

_DECODES_PER_ENCODE = 15  # decoding is quick, so its best time needs more tries
_RATIOS = [
    ("decode", "OpenJPEG"),
    ("decode", "dav1d"),
    ("encode", "AVIF speed 2"),
    ("encode", "AVIF speed 6"),
    ("effort 0", "AVIF speed 6"),
    ("effort 0", "WebP method 4"),
    ("effort 7", "AVIF speed 2"),
    ("max_bytes", "encode"),
    ("psnr", "encode"),
    ("encode", "two threads"),
]


def best_times(tasks: dict[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """In seconds. The tasks take turns, so that other load on the machine falls on all."""
    best = dict.fromkeys(tasks, math.inf)
    for _ in range(repeats):
        for name, task in tasks.items():
            start = time.perf_counter()
            task()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def quality_for(encode: Callable[..., bytes], size: float) -> float:
    """Twelve points of quality about double a file."""
    quality = 30.0
    for _ in range(4):
        quality = min(max(quality + 12 * math.log2(size / len(encode(quality=quality))), 0), 100)
    return quality


def times_for(pixels: Pixels, bpp: float, method: str, repeats: int) -> dict[str, float]:
    encode = partial(gwformat.encode, pixels, method=method, tune="psnr", threads=1)
    quality = quality_for(encode, bpp * pixels.shape[0] * pixels.shape[1] / 8)
    data = encode(quality=quality)
    theirs, decibels = peers.avif_quality_for(pixels, len(data)), psnr(pixels, gwformat.decode(data))
    avif, jpeg2000 = peers.encode_avif(pixels, theirs), peers.encode_jpeg2000(pixels, len(data))
    gwformat.encode(pixels[:64, :64], method=method, quality=quality, effort=7)
    decodes = {
        "decode": partial(gwformat.decode, data, threads=1),
        "OpenJPEG": partial(peers.decode, jpeg2000),
        "dav1d": partial(peers.decode, avif),
    }
    encodes = {
        "encode": partial(encode, quality=quality),
        "two threads": partial(encode, quality=quality, threads=2),
        "effort 0": partial(encode, quality=quality, effort=0),
        "max_bytes": partial(encode, max_bytes=len(data)),
        "psnr": partial(encode, psnr=min(decibels, 99)),
        "AVIF speed 2": partial(peers.encode_avif, pixels, theirs),
        "AVIF speed 6": partial(peers.encode_avif, pixels, theirs, 6),
        "WebP method 4": partial(peers.encode_webp, pixels, 0),
    }
    slow = {"effort 7": partial(encode, quality=quality, effort=7)}
    return best_times(decodes, _DECODES_PER_ENCODE * repeats) | best_times(encodes, repeats) | best_times(slow, 1)


def report(pictures: list[Path], bpp: float = 0.06, method: str = "auto", repeats: int = 3) -> None:
    times = {name: times_for(pixels, bpp, method, repeats) for name, pixels in load(pictures)}
    rows = [[f"{a} / {b}", *(f"{own[a] / own[b]:.2f}" for own in times.values())] for a, b in _RATIOS]
    rows += [[f"{task}, ms", *(f"{1000 * own[task]:.1f}" for own in times.values())] for task in ("encode", "decode")]
    print_table([f"Time at {bpp} bpp", *times], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pictures", nargs="+", type=Path, help="picture files, or folders of them")
    parser.add_argument("--bpp", type=float, default=0.06)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--repeats", type=int, default=3, help="timed encodes of each picture")
    report(**vars(parser.parse_args()))


if __name__ == "__main__":
    main()
