"""PSNR in dB at given bit rates, from decoding whole real files.

    python benchmarks/quality.py samples --bpp 0.0625 0.125 --method gw --option effort=6

A dash marks a rate too low for any file of that picture.
"""

import argparse
import ast
import math
from pathlib import Path
from typing import Any

import numpy as np
from pictures import Pixels, load, psnr

import gwformat


def option(text: str) -> tuple[str, Any]:
    name, value = text.split("=", 1)
    try:
        return name, ast.literal_eval(value)
    except (ValueError, SyntaxError):
        return name, value


def score(pixels: Pixels, bpp: float, options: dict[str, Any]) -> float:
    try:
        data = gwformat.encode(pixels, bpp=bpp, **options)
    except gwformat.GWError:
        return math.nan
    if 8 * len(data) > bpp * pixels.shape[0] * pixels.shape[1] + 1e-6:
        raise SystemExit(f"{len(data)} bytes are more than {bpp} bpp")
    return psnr(pixels, gwformat.decode(data))


def print_row(name: str, method: str, cells: list[str]) -> None:
    print(f"{name:<20} {method:<8}", *(f"{cell:>8}" for cell in cells), flush=True)


def decibels(scores: list[float]) -> list[str]:
    return ["-" if math.isnan(value) else f"{value:.2f}" for value in scores]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pictures", nargs="+", type=Path, help="picture files, or folders of them")
    parser.add_argument("--bpp", nargs="+", type=float, default=[0.0315, 0.0625, 0.125, 0.25])
    parser.add_argument("--method", nargs="+", default=["gw"])
    parser.add_argument("--option", nargs="+", type=option, default=[], metavar="NAME=VALUE", help="for `encode`")
    arguments = parser.parse_args()

    print_row("picture", "method", [f"{bpp:g}" for bpp in arguments.bpp])
    for method in arguments.method:
        options, rows = {**dict(arguments.option), "method": method}, []
        for name, pixels in load(arguments.pictures):
            rows.append([score(pixels, bpp, options) for bpp in arguments.bpp])
            print_row(name, method, decibels(rows[-1]))
        print_row("mean", method, decibels(np.mean(rows, axis=0).tolist()))


if __name__ == "__main__":
    main()
