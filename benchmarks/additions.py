"""What each of our additions to the papers earns: the encoder with it, against the encoder without.

    python benchmarks/additions.py FOLDER --of mask edges --bpp 0.05

One for lossy files is scored in dB at equal size, and one for exact files as a share of the bytes.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
from pictures import load, psnr

import gwformat
from gwformat.coding.wavelet.colour import NO_TURN
from gwformat.layers.correction.search import plan_of

_EXACT, _BOUNDED = {"lossless": True}, {"max_error": 2}

# The options to encode with, and the name whose replacement takes the addition away.
ADDITIONS = {
    "mask": ({}, "encoder.analysis.Analysis.likely_holes", None),
    "edges": ({}, "encoder.modes.group_search._HARD_SHARE_FOR_EDGES", np.inf),
    "turn": ({"method": "bandelet", "flow": False}, "coding.wavelet.search.spectrum.best_turn", lambda _: NO_TURN),
    "edge_predictor": ({"method": "dpcm"}, "methods.dpcm.search.costs._try_edges", lambda *_: None),
    "holes": (_EXACT, "encoder.analysis.Analysis.likely_holes", None),
    "tables": (_EXACT, "layers.correction.search._pays_as_table", lambda *_: False),
    "matches": (_EXACT, "layers.correction.search.plan_of", lambda *a, holes, has_matches: plan_of(*a, holes, False)),
    "relative": (
        _BOUNDED,
        "encoder.modes.near_lossless.replace",
        lambda old, is_relative=False, **new: replace(old, **new),
    ),
}


def score(pixels: np.ndarray, options: dict, bpp: float) -> float:
    if options in (_EXACT, _BOUNDED):
        return len(gwformat.encode(pixels, **options))
    return min(psnr(pixels, gwformat.decode(gwformat.encode(pixels, bpp=bpp, **options))), 50)


def report(name: str, pictures: list[np.ndarray], bpp: float) -> None:
    options, target, replacement = ADDITIONS[name]
    scores = np.array([score(pixels, options, bpp) for pixels in pictures])
    with patch(f"gwformat.{target}", replacement):
        without = np.array([score(pixels, options, bpp) for pixels in pictures])
    is_size = options in (_EXACT, _BOUNDED)
    gains, unit = (100 * (1 - scores / without), "% of the bytes") if is_size else (scores - without, " dB")
    print(f"{name}: mean {gains.mean():.2f}{unit}, most {gains.max():.2f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pictures", nargs="+", type=Path, help="picture files, or folders of them")
    parser.add_argument("--of", nargs="+", choices=list(ADDITIONS), default=list(ADDITIONS))
    parser.add_argument("--bpp", type=float, default=0.05)
    arguments = parser.parse_args()
    for addition in arguments.of:
        report(addition, [pixels for _, pixels in load(arguments.pictures)], arguments.bpp)
