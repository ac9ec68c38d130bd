"""What a wavelet method's flow gains over the same coder with `flow=False`, at the same rate.

    python benchmarks/flow_gain.py samples --method bandelet --bpp 0.25 0.5 1

Each PSNR is of a real file, decoded.
"""

import argparse
import statistics
from pathlib import Path

from pictures import Pixels, load, psnr

import gwformat


def compare(name: str, pixels: Pixels, bpp: float, method: str, effort: int) -> float:
    """Print one row, and return its gain in dB."""
    plain = gwformat.encode(pixels, bpp=bpp, method=method, effort=effort, flow=False)
    flowing = gwformat.encode(pixels, bpp=bpp, method=method, effort=effort)
    before, after = psnr(pixels, gwformat.decode(plain)), psnr(pixels, gwformat.decode(flowing))
    print(
        f"{name} at {bpp} bpp: {after:.2f} dB in {len(flowing)} bytes; "
        f"without flow {before:.2f} dB in {len(plain)} bytes; gain {after - before:+.2f} dB",
        flush=True,
    )
    return after - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pictures", nargs="+", type=Path, help="picture files, or folders of them")
    parser.add_argument("--method", choices=["bandelet", "dpcm"], default="bandelet")
    parser.add_argument("--bpp", type=float, nargs="+", default=[0.25, 0.5, 1.0])
    parser.add_argument("--effort", type=int, default=4)
    arguments = parser.parse_args()

    for name, pixels in load(arguments.pictures):
        gains = [compare(name, pixels, bpp, arguments.method, arguments.effort) for bpp in arguments.bpp]
        print(f"{name}: mean gain {statistics.fmean(gains):+.2f} dB")


if __name__ == "__main__":
    main()
