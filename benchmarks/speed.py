"""Our encoding time over AVIF's (speed 2), and our decoding time over OpenJPEG's, at the same file size.

    python benchmarks/speed.py samples --bpp 0.125 --method gw

Everything is warm and on one thread, and each time is the best of several.
"""

import os

# These are read when the libraries load.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", OPJ_NUM_THREADS="0")

import argparse
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import peers
from pictures import Pixels, load

import gwformat

_DECODES_AN_ENCODE = 10  # decoding is quick, so its best time needs more tries
_ROW = "{:<20} {:<8} {:>7} {:>10} {:>7} {:>8} {:>6} {:>9} {:>9} {:>11} {:>6}"
_HEADINGS = "picture,method,bytes,AVIF bytes,ours s,AVIF s,ratio,J2K bytes,ours ms,OpenJPEG ms,ratio"


def best_times(ours: Callable[[], object], theirs: Callable[[], object], repeats: int) -> tuple[float, float]:
    """In seconds. The two take turns, so that other load on the machine falls on both."""
    our_times, their_times = zip(*((_seconds(ours), _seconds(theirs)) for _ in range(repeats)), strict=True)
    return min(our_times), min(their_times)


def _seconds(task: Callable[[], object]) -> float:
    start = time.perf_counter()
    task()
    return time.perf_counter() - start


def compare(name: str, pixels: Pixels, method: str, arguments: argparse.Namespace) -> tuple[float, float]:
    """Print a picture's row, and return its two ratios."""
    options = {"bpp": arguments.bpp, "method": method, "effort": arguments.effort, "threads": 1}
    data = gwformat.encode(pixels, **options)
    quality = peers.avif_quality_for(pixels, len(data))
    avif, jpeg2000 = peers.encode_avif(pixels, quality), peers.encode_jpeg2000(pixels, len(data))
    gwformat.decode(data)
    peers.decode(jpeg2000)

    encoding, avif_encoding = best_times(
        lambda: gwformat.encode(pixels, **options), lambda: peers.encode_avif(pixels, quality), arguments.repeats
    )
    decoding, jpeg2000_decoding = best_times(
        lambda: gwformat.decode(data), lambda: peers.decode(jpeg2000), _DECODES_AN_ENCODE * arguments.repeats
    )
    ratios = encoding / avif_encoding, decoding / jpeg2000_decoding
    encodes = (f"{value:.2f}" for value in (encoding, avif_encoding, ratios[0]))
    decodes = (f"{value:.2f}" for value in (1000 * decoding, 1000 * jpeg2000_decoding, ratios[1]))
    print(_ROW.format(name, method, len(data), len(avif), *encodes, len(jpeg2000), *decodes), flush=True)
    return ratios


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pictures", nargs="+", type=Path, help="picture files, or folders of them")
    parser.add_argument("--bpp", type=float, default=0.125)
    parser.add_argument("--method", nargs="+", default=["gw"])
    parser.add_argument("--effort", type=int, default=4)
    parser.add_argument("--repeats", type=int, default=3, help="timed encodes of each picture")
    arguments = parser.parse_args()

    print(_ROW.format(*_HEADINGS.split(",")))
    for method in arguments.method:
        ratios = [compare(name, pixels, method, arguments) for name, pixels in load(arguments.pictures)]
        encoding, decoding = map(statistics.geometric_mean, zip(*ratios, strict=True))
        print(f"{method}, geometric mean: {encoding:.2f}x AVIF's time to encode, {decoding:.2f}x OpenJPEG's to decode")


if __name__ == "__main__":
    main()
