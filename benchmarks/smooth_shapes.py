"""The lead over JPEG 2000, in dB, on a drawn picture of smooth shapes on a smooth ground.

    python benchmarks/smooth_shapes.py --bpp 0.01 --method gpp --save shapes.png

JPEG 2000 is a bare codestream, and is given the smallest file that is no smaller than ours.
"""

import argparse
import itertools
from pathlib import Path

import numpy as np
import peers
from pictures import Pixels, psnr
from PIL import Image

import gwformat

SIDE = 512
_SUBSAMPLES = 3
_SHAPES = [
    # centre x and y, radii, tilt, lobes, their depth, grey level
    (0.32, 0.36, 0.19, 0.26, 0.4, 1, 0.08, 215),
    (0.72, 0.27, 0.17, 0.13, -0.5, 3, 0.12, 35),
    (0.62, 0.70, 0.25, 0.17, 0.3, 2, 0.15, 225),
    (0.20, 0.81, 0.11, 0.10, 0.0, 1, 0.05, 30),
    (0.68, 0.72, 0.07, 0.06, 0.0, 1, 0.00, 80),
]


def smooth_shapes() -> Pixels:
    """Five rounded shapes, each lit from the upper left, on a ground with a slope and a swell."""
    y, x = (np.mgrid[: SIDE * _SUBSAMPLES, : SIDE * _SUBSAMPLES] + 0.5) / (SIDE * _SUBSAMPLES)
    picture = 95 + 45 * x + 20 * np.sin(3 * y + x)
    for centre_x, centre_y, wide, tall, tilt, lobes, depth, grey in _SHAPES:
        turned = (x - centre_x + 1j * (y - centre_y)) * np.exp(-1j * tilt)
        place = turned.real / wide + 1j * turned.imag / tall
        inside = abs(place) < 1 + depth * np.cos(lobes * np.angle(place))
        picture = np.where(inside, grey + 20 - 22 * abs(place + 0.3 + 0.3j) ** 2, picture)
    return (
        np.rint(picture.reshape(SIDE, _SUBSAMPLES, SIDE, _SUBSAMPLES).mean(axis=(1, 3))).clip(0, 255).astype(np.uint8)
    )


def jpeg2000_of_at_least(pixels: Pixels, size: int) -> bytes:
    files = (peers.encode_jpeg2000(pixels, asked) for asked in itertools.count(size * 9 // 10, size // 100 + 1))
    return next(file for file in files if len(file) >= size)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--bpp", type=float, default=0.01)
    parser.add_argument("--method", nargs="+", default=["gpp"])
    parser.add_argument("--save", type=Path, help="where to keep the picture")
    arguments = parser.parse_args()

    pixels = smooth_shapes()
    if arguments.save:
        Image.fromarray(pixels).save(arguments.save)
    for method in arguments.method:
        ours = gwformat.encode(pixels, bpp=arguments.bpp, method=method)
        theirs = jpeg2000_of_at_least(pixels, len(ours))
        our_psnr, their_psnr = psnr(pixels, gwformat.decode(ours)), psnr(pixels, peers.decode(theirs))
        print(
            f"{method}: {our_psnr:.2f} dB in {len(ours)} bytes; JPEG 2000: {their_psnr:.2f} dB in {len(theirs)} bytes; "
            f"lead {our_psnr - their_psnr:.2f} dB"
        )


if __name__ == "__main__":
    main()
