"""The longest that Ctrl-C would have to wait during an encode.

    python benchmarks/interruption.py PICTURE

The picture is scaled to 1920 x 1080, about the largest that has no tiles. A timer's signal is sent every
10 ms. Python handles it only between kernels, as it does Ctrl-C, so the longest gap is the longest wait.
"""

import argparse
import signal
import time
from pathlib import Path

import numpy as np
from pictures import Pixels, load
from PIL import Image

import gwformat

_OPTIONS = [{}, {"lossless": True}, {"residual": False, "method": "gw"}, {"residual": False, "method": "bsp"}]
_OPTIONS += [{"method": method} for method in ("gpp", "bandelet", "dpcm")]


def longest_gap(pixels: Pixels, options: dict[str, object], most_seconds: float) -> tuple[float, str]:
    """In seconds, and the function that it ended in."""
    start = last = time.perf_counter()
    longest = (0.0, "")

    def note(_, frame) -> None:
        nonlocal last, longest
        longest, last = max(longest, (time.perf_counter() - last, frame.f_code.co_qualname)), time.perf_counter()
        if last - start > most_seconds:
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise KeyboardInterrupt

    signal.signal(signal.SIGALRM, note)
    signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
    try:
        gwformat.encode(pixels, **options)
    except KeyboardInterrupt:
        longest = max(longest, (time.perf_counter() - last, "stopping"))
    signal.setitimer(signal.ITIMER_REAL, 0)
    return longest


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("picture", type=Path)
    parser.add_argument("--effort", type=int, default=7)
    parser.add_argument("--seconds", type=float, default=30, help="after which each encode is interrupted")
    arguments = parser.parse_args()
    pixels = np.asarray(Image.fromarray(next(load([arguments.picture]))[1]).resize((1920, 1080)))
    for options in _OPTIONS:
        gwformat.encode(np.ascontiguousarray(pixels[::12, ::12]), effort=arguments.effort, **options)
        gap, place = longest_gap(pixels, options | {"effort": arguments.effort}, arguments.seconds)
        print(f"{options}: {gap:.2f} s, in {place}", flush=True)


if __name__ == "__main__":
    main()
