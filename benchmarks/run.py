"""Quality, speed and start-up beside the peers, on any pictures.

python benchmarks/run.py FOLDER --plot curves.png
"""

import speed  # isort: skip (it limits the libraries' threads, so it comes first)

import argparse
from pathlib import Path

import curves
import start_up

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pictures", nargs="+", type=Path, help="picture files, or folders of them")
    parser.add_argument("--plot", type=Path, help="where to draw the curves")
    parser.add_argument("--effort", type=int, default=4, help="for the curves")
    arguments = parser.parse_args()
    curves.report(**vars(arguments))
    speed.report(arguments.pictures)
    start_up.report(arguments.pictures)
