"""Feeds damaged files to every reader, with numba's bounds checks on. Each must give a result or `GWError`.

    python -m tests.fuzz --count 200000 --seed 1

An input that does anything else is kept in the folder, and so is the one in hand if the process dies.
"""

import argparse
import faulthandler
import os
import sys
import traceback
import warnings
from collections import Counter
from pathlib import Path
from unittest import mock
from xml.etree import ElementTree

import numpy as np

_HANG = 300  # seconds; the first inputs wait for the compiler


def read_in_every_way(data, rng):
    import gwformat

    frame = int(rng.integers(gwformat.info(data, frame=0).frames))
    info = gwformat.info(data, frame=frame)
    assert gwformat.decode(data, frame=frame).shape == info.shape
    left, top = (int(rng.integers(side)) for side in (info.width, info.height))
    ways = [
        lambda: gwformat.partition(data, frame=frame),
        lambda: gwformat.bit_map(data, frame=frame),
        lambda: gwformat.decode(data, frame=frame, region=(left, top, info.width, info.height)),
        lambda: gwformat.decode(data, frame=frame, terms=left, depth=top),
        lambda: gwformat.partition(data, frame=frame, terms=left),
        lambda: (gwformat.info(data), gwformat.decode(gwformat.transform(data, rotate=90))),
        lambda: gwformat.decode(data, frame=frame, size=(1 + 3 * left % 90, 1 + top % 90)),
        lambda: gwformat.decode(data, frame=frame, size=(30, 20), affine=rng.normal(0, (1, 1, 9), (2, 3))),
        lambda: ElementTree.fromstring(gwformat.to_svg(data, frame=frame)),
    ]
    ways[rng.integers(len(ways))]()


def outcome_of(data, rng):
    import gwformat
    from gwformat.coding.entropy import range_coder
    from gwformat.layers.slab import syntax

    # A changed layer seldom ends where its bytes do. That check is mostly off, as for a file cut to fit.
    check = range_coder.check_finished if rng.random() < 0.2 else lambda coder: None
    try:
        with (
            mock.patch.object(range_coder, "check_finished", check),
            mock.patch.object(syntax, "check_finished", check),
            warnings.catch_warnings(action="error"),
        ):
            warnings.filterwarnings("ignore", "SVG shows")
            read_in_every_way(data, rng)
    except gwformat.GWError:
        return "refused"
    except Exception:
        traceback.print_exc(limit=-3)
        return "faults"
    return "pictures"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--count", type=int, default=20000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--folder", type=Path, default=Path("build/fuzz"))
    parser.add_argument("--files", type=Path, nargs="+", help="sound files to start from, in place of the usual")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    os.environ.update(GWFORMAT_JIT="1", NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=str(arguments.folder / "kernels"))

    from tests.fuzz.mutations import Mutator
    from tests.fuzz.seeds import seed_files

    mutator = Mutator([path.read_bytes() for path in arguments.files] if arguments.files else seed_files())
    in_hand, outcomes = arguments.folder / f"{arguments.seed}-in-hand.gw", Counter(pictures=0, refused=0, faults=0)
    faulthandler.enable()
    for number in range(arguments.count):
        rng = np.random.default_rng([arguments.seed, number])
        in_hand.write_bytes(data := mutator.file(rng))
        faulthandler.dump_traceback_later(_HANG, exit=True)
        outcomes[outcome := outcome_of(data, rng)] += 1
        if outcome == "faults":
            print("kept", in_hand.replace(arguments.folder / f"{arguments.seed}-{number}.gw"), file=sys.stderr)
    in_hand.unlink(missing_ok=True)
    print(*(f"{name}={count}" for name, count in outcomes.items()))
    sys.exit(outcomes["faults"] > 0)


if __name__ == "__main__":
    main()
