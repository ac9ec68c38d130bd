"""Bytes of exact files over those of optimised PNG, in total for each folder.

python benchmarks/lossless.py FOLDER... --option max_error=2
"""

import argparse
import io
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from quality import option

import gwformat


def sizes_of(path: Path, options: dict[str, Any]) -> tuple[int, int]:
    with Image.open(path) as image:
        png, data = io.BytesIO(), gwformat.encode(image, **{"max_error": 0, **options})
        image.save(png, "PNG", optimize=True)
        if abs(gwformat.decode(data).astype(float) - np.asarray(image)).max() > options.get("max_error", 0):
            raise SystemExit(f"{path} did not come back")
    return len(data), png.tell()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--option", nargs="+", type=option, default=[], metavar="NAME=VALUE", help="for `encode`")
    arguments = parser.parse_args()
    for folder in arguments.folders:
        ours, png = np.sum([sizes_of(path, dict(arguments.option)) for path in sorted(folder.glob("*.png"))], axis=0)
        print(f"{folder.name:<12} {ours:>10} bytes, PNG {png:>10}: {ours / png:.3f}", flush=True)


if __name__ == "__main__":
    main()
