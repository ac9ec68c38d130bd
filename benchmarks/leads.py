"""Our mean lead in dB at equal file size, over each codec whose curves have been recorded, and over the best of them.

    python benchmarks/leads.py illustrations FOLDER --curves peers.csv

`--curves` is as in `jobs.py`. A peer that has no file as small as ours is scored by its smallest.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np
from jobs import MOST_PSNR, RATES, budgeted, read_curves
from pictures import psnr

import gwformat


def psnr_at(points: list[tuple[int, float]], size: int) -> float:
    sizes, decibels = np.array(sorted(points)).T
    return min(float(np.interp(np.log(size), np.log(sizes), np.maximum.accumulate(decibels))), MOST_PSNR)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("job", choices=RATES)
    parser.add_argument("paths", nargs="+", type=Path, help="files, or folders of them")
    parser.add_argument("--curves", type=Path, required=True)
    parser.add_argument("--effort", type=int, default=4)
    arguments = parser.parse_args()
    recorded, leads = read_curves(arguments.curves), defaultdict(list)
    for name, pixels, budgets in budgeted(arguments.job, arguments.paths):
        for data in (gwformat.encode(pixels, max_bytes=budget, effort=arguments.effort) for budget in budgets):
            ours = min(psnr(pixels, gwformat.decode(data)), MOST_PSNR)
            theirs = {codec: psnr_at(points, len(data)) for codec, points in recorded[name].items()}
            for codec, decibels in (*theirs.items(), ("the best", max(theirs.values()))):
                leads[codec].append(ours - decibels)
    for codec, values in leads.items():
        print(f"{arguments.job}, over {codec}: {np.mean(values):+.2f} dB, of {len(values)}")


if __name__ == "__main__":
    main()
