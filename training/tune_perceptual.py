"""Search for the steps and the λ scales of gwformat.layers.perceptual.search, and print them.

    python training/tune_perceptual.py FOLDER [--sweeps N]        # needs `pip install ssimulacra2`

It lowers the size of the folder's photographs (see photographs.py) at an equal SSIMULACRA 2 score. That metric hardly
sees fine colour, so squared error has a share too.
"""

import argparse
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from judge import score_for
from photographs import views_of

from gwformat.image.pixels import to_pixels, to_planes
from gwformat.layers.perceptual.search import WEIGHTING, PerceptualWriter, Weighting

LAMBDAS = (150, 60, 20)
SQUARED_ERROR_SHARE = 0.12
STEP_MOVE, LAMBDA_MOVE, LEAST_GAIN = 4, 1.3, 0.0005


def logs_of(pixels: np.ndarray, lmbda: float, weighting: Weighting) -> np.ndarray:
    """Of the size, of what the score falls short of 100, and of the squared error."""
    payload, planes = PerceptualWriter(to_planes(pixels), None, 2, weighting).write(lmbda)
    decoded = to_pixels(planes, *pixels.shape[:2])
    return np.log([len(payload), 100 - score_for(pixels, decoded), np.square(decoded - pixels.astype(float)).mean()])


def prices_for(pixels: np.ndarray, lmbda: float) -> np.ndarray:
    """What each of those logs is worth, as the log of a size."""
    size, *errors = logs_of(pixels, lmbda / 1.5, WEIGHTING) - logs_of(pixels, lmbda * 1.5, WEIGHTING)
    return np.array([1, *(-size / np.array(errors) * [1 - SQUARED_ERROR_SHARE, SQUARED_ERROR_SHARE])])


def moved(weighting: Weighting, channel: int, level: int | None) -> Iterator[Weighting]:
    """Both ways: one step, or with no level the channel's λ."""
    for way in (1, -1):
        steps, scales = [list(row) for row in weighting.steps], list(weighting.lambda_scales)
        if level is None:
            scales[channel] = round(scales[channel] * LAMBDA_MOVE**way, 2)
        else:
            steps[channel][level] += way * STEP_MOVE
        yield Weighting(tuple(map(tuple, steps)), tuple(scales))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sweeps", type=int, default=2)
    options = parser.parse_args()
    views = islice(views_of(options.folder, np.random.default_rng(31)), None, None, 2)
    cases = [(pixels, LAMBDAS[number % len(LAMBDAS)]) for number, pixels in enumerate(views)]
    prices = [prices_for(*case) for case in cases]

    def cost(weighting: Weighting) -> float:
        return float(np.mean([own @ logs_of(*case, weighting) for case, own in zip(cases, prices, strict=True)]))

    best, least = WEIGHTING, (first := cost(WEIGHTING))
    for _ in range(options.sweeps):
        for channel, level in ((channel, level) for channel in range(3) for level in (*range(5), None)):
            for trial in moved(best, channel, level):
                if (reached := cost(trial)) < least - LEAST_GAIN:
                    best, least = trial, reached
                    break
        print(f"{best}: {np.expm1(least - first):+.1%}", flush=True)


if __name__ == "__main__":
    main()
