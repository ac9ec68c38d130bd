"""The TypeScript decoder in Chromium: its time over ours on one thread, and the code that `<gw-image>` fetches.

    make web && python benchmarks/web.py FOLDER

Both are warm, and each time is the best of several. A ratio is the geometric mean, and then the worst.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import timeit
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from pictures import Pixels, load
from PIL import Image

import gwformat

SCRIPT = Path(__file__).parents[1] / "plugins/web/benchmarks/in-chromium.ts"


def preview(pixels: Pixels, method: str) -> bytes:
    (image := Image.fromarray(pixels)).thumbnail((256, 256), Image.Resampling.LANCZOS)
    return gwformat.encode(np.asarray(image), max_bytes=200, method=method)


KINDS = {
    "gw preview": partial(preview, method="gw"),
    "bsp preview": partial(preview, method="bsp"),
    "0.06 bpp": partial(gwformat.encode, bpp=0.06),
    "quality 75": partial(gwformat.encode, quality=75),
    "lossless": gwformat.encode,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pictures", type=Path, nargs="+")
    pictures = [pixels for _, pixels in load(parser.parse_args().pictures)]
    for kind, encode in KINDS.items():
        with tempfile.TemporaryDirectory() as folder:
            native = {}
            for number, data in enumerate(map(encode, pictures)):
                Path(folder, f"{number}.gw").write_bytes(data)
                native[f"{number}.gw"] = min(
                    timeit.repeat(partial(gwformat.decode, data, threads=1), number=1, repeat=12)
                )
            lines = subprocess.check_output([Path(sys.executable).with_name("node"), SCRIPT, folder]).splitlines()
        found = list(map(json.loads, lines))
        ratios = [each["milliseconds"] / 1000 / native[each["name"]] for each in found]
        most = max(each["bytes"] for each in found) / 1000
        print(
            f"{kind:<12} {geometric_mean(ratios):4.1f} times ({max(ratios):.1f}), and up to {most:.0f} kB", flush=True
        )


if __name__ == "__main__":
    main()
