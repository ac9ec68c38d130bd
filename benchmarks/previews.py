"""Previews beside BlurHash and ThumbHash, at their own sizes. It needs `pip install blurhash thumbhash`.

    python benchmarks/previews.py FOLDER

Each picture is shrunk to 100 pixels, the most that ThumbHash takes. A BlurHash is counted by its characters.
"""

import argparse
from pathlib import Path

import blurhash
import numpy as np
import thumbhash
from pictures import Pixels, load, print_table, psnr
from PIL import Image, ImageOps

import gwformat


def by_blurhash(pixels: Pixels, across: int, down: int) -> tuple[int, Pixels]:
    text = blurhash.encode(pixels.tolist(), across, down)
    return len(text), np.uint8(blurhash.decode(text, *pixels.shape[1::-1]))


def by_thumbhash(pixels: Pixels) -> tuple[int, Pixels]:
    data = thumbhash.rgba_to_thumb_hash(*pixels.shape[1::-1], np.insert(pixels, 3, 255, axis=2).ravel().tolist())
    width, height, samples = thumbhash.thumb_hash_to_rgba(data)
    small = Image.fromarray(np.uint8(samples).reshape(height, width, 4)[..., :3])
    return len(data), np.asarray(small.resize(pixels.shape[1::-1], Image.Resampling.BICUBIC))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pictures", nargs="+", type=Path, help="picture files, or folders of them")
    images = (Image.fromarray(pixels).convert("RGB") for _, pixels in load(parser.parse_args().pictures))
    pictures = [np.asarray(ImageOps.contain(image, (100, 100), Image.Resampling.LANCZOS)) for image in images]
    peers = {
        "ThumbHash": by_thumbhash,
        "BlurHash, 4×3": lambda pixels: by_blurhash(pixels, 4, 3),
        "BlurHash, 6×4": lambda pixels: by_blurhash(pixels, 6, 4),
        "BlurHash, 9×9": lambda pixels: by_blurhash(pixels, 9, 9),
    }
    rows = []
    for name, peer in peers.items():
        scores = []
        for pixels in pictures:
            size, theirs = peer(pixels)
            scores.append(
                (size, psnr(pixels, theirs), psnr(pixels, gwformat.decode(gwformat.encode(pixels, max_bytes=size))))
            )
        rows.append([name, *(f"{mean:.1f}" for mean in np.mean(scores, axis=0))])
    print_table(["Peer", "Bytes", "Its PSNR", ".gw at that size"], rows)


if __name__ == "__main__":
    main()
