"""What the default options give, beside Pillow's JPEG at the same PSNR.

python benchmarks/default_quality.py FOLDER
"""

import argparse
import statistics
from pathlib import Path

import numpy as np
from peers import decode, encode_jpeg
from pictures import Pixels, load, psnr

import gwformat


def jpeg_size_at(pixels: Pixels, decibels: float) -> float:
    """Interpolated between real files."""
    files = [encode_jpeg(pixels, quality) for quality in range(5, 101, 5)]
    reached = [psnr(pixels, decode(file)) for file in files]
    return float(np.exp(np.interp(decibels, reached, np.log([len(file) for file in files]))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pictures", nargs="+", type=Path, help="picture files, or folders of them")
    rows = []
    for name, pixels in load(parser.parse_args().pictures):
        data = gwformat.encode(pixels)
        decibels = psnr(pixels, gwformat.decode(data))
        rows.append((decibels, 1 - len(data) / jpeg_size_at(pixels, decibels)))
        print(f"{name}: {decibels:.2f} dB in {len(data)} bytes, {rows[-1][1]:.0%} fewer than JPEG", flush=True)
    decibels, saving = map(statistics.fmean, zip(*rows, strict=True))
    print(f"mean: {decibels:.2f} dB, {saving:.1%} fewer bytes than JPEG")


if __name__ == "__main__":
    main()
