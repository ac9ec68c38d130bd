"""Previews beside BlurHash and ThumbHash, at their own sizes. It needs npm, and `pip install blurhash`.

    python benchmarks/previews.py FOLDER

Each picture is shrunk to 100 pixels, the most that ThumbHash takes. A BlurHash is counted by its characters.
"""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path

import blurhash
import numpy as np
from pictures import Pixels, load, print_table, psnr
from PIL import Image, ImageOps

import gwformat

_THUMBHASH = """
import { readFileSync } from "fs";
import { rgbaToThumbHash, thumbHashToRGBA } from "thumbhash";
const hash = rgbaToThumbHash(...JSON.parse(readFileSync(0))), { w, h, rgba } = thumbHashToRGBA(hash);
console.log(JSON.stringify([hash.length, w, h, [...rgba]]));
"""


def by_blurhash(pixels: Pixels, across: int, down: int) -> tuple[int, Pixels]:
    text = blurhash.encode(pixels.tolist(), across, down)
    return len(text), np.uint8(blurhash.decode(text, *pixels.shape[1::-1]))


def by_thumbhash(pixels: Pixels, folder: str) -> tuple[int, Pixels]:
    given = json.dumps([*pixels.shape[1::-1], np.insert(pixels, 3, 255, axis=2).ravel().tolist()])
    command = ["node", "--input-type=module", "--eval", _THUMBHASH]
    size, width, height, samples = json.loads(subprocess.check_output(command, input=given, text=True, cwd=folder))
    small = Image.fromarray(np.uint8(samples).reshape(height, width, 4)[..., :3])
    return size, np.asarray(small.resize(pixels.shape[1::-1], Image.Resampling.BICUBIC))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pictures", nargs="+", type=Path, help="picture files, or folders of them")
    images = (Image.fromarray(pixels).convert("RGB") for _, pixels in load(parser.parse_args().pictures))
    pictures = [np.asarray(ImageOps.contain(image, (100, 100), Image.Resampling.LANCZOS)) for image in images]
    folder = tempfile.TemporaryDirectory()
    subprocess.run(["npm", "install", "--silent", "--prefix", folder.name, "thumbhash@0.1.1"], check=True)
    peers = {
        "ThumbHash": lambda pixels: by_thumbhash(pixels, folder.name),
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
