"""Learn the networks that restore a decoded plane.

    python training/train_restoration.py {plain,flow,residual} FOLDER [--steps N] [--start FILE]

They are fitted to what the coder of that kind loses from the folder's pictures (see corpus.py), so
train that first. The networks are part of the format.
"""

import argparse
import itertools
from pathlib import Path

import numpy as np
from perceptrons import descend
from wavelet_examples import FILTERS, decoded_examples

from gwformat.wavelet.restoration import MAPS, REACH, inputs_of, quarters, restored_levels, split_levels

SIDE, BATCH = 18, 12  # of the patches that are judged
WHOLE = SIDE + 2 * REACH
INPUT_SCALE = 0.4
SHAPES = [(1 + 9 * before, after) for before, after in itertools.pairwise(MAPS)]
Pair = tuple[np.ndarray, np.ndarray]  # a level's inputs and what it lost, as (map, row, column)


def pairs_of(decoded: np.ndarray, wanted: np.ndarray, step: float) -> list[Pair]:
    shapes, pairs = restored_levels(*decoded.shape), []
    for bands, lost in zip(split_levels(decoded.copy(), shapes), split_levels(wanted - decoded, shapes), strict=True):
        highs = quarters(lost)[1:]
        rows, columns = highs[-1].shape
        if min(rows, columns) >= SIDE:
            pairs.append((inputs_of(bands, step), np.stack([band[:rows, :columns] for band in highs]) / step))
    return pairs


def taps(maps: np.ndarray) -> np.ndarray:
    """From flat patches as (map, place) to a row of ones and a row for each tap."""
    length = maps.shape[1] - 2 * WHOLE - 2
    rows = np.ones((1 + 9 * len(maps), length), np.float32)
    for tap in range(9):
        rows[1 + tap :: 9] = maps[:, tap // 3 * WHOLE + tap % 3 :][:, :length]
    return rows


def slopes_of(layers: list[np.ndarray], inputs: np.ndarray, lost: np.ndarray, weights: np.ndarray) -> tuple[float, list]:
    maps, seen = inputs, []
    for number, layer in enumerate(layers):
        seen.append((maps, taps(maps)))
        maps = layer.T @ seen[-1][1]
        maps = np.maximum(maps, 0) if number < REACH - 1 else maps
    lost, weights = lost[:, : maps.shape[1]], weights[: maps.shape[1]]
    back = (maps - lost) * weights
    loss, slopes = np.vdot(back, maps - lost) / np.vdot(lost * weights, lost), []
    for layer, (maps, rows) in zip(layers[::-1], seen[::-1], strict=True):
        slopes.insert(0, rows @ back.T)
        if maps is not inputs:
            spread, back = layer @ back, np.zeros_like(maps)
            for tap in range(9):
                back[:, tap // 3 * WHOLE + tap % 3 :][:, : spread.shape[1]] += spread[1 + tap :: 9]
            back *= maps > 0
    return loss, slopes


def fit(pairs: list[Pair], start: np.ndarray | None, steps: int, random: np.random.Generator) -> np.ndarray:
    # Patches are drawn where much was lost, and each picture counts for about as much as any other.
    patches = []
    for inputs, lost in pairs:
        corners = random.integers(np.array(lost.shape[1:]) - SIDE + 1, size=(lost[0].size // 100, 2))
        patches += [(inputs, lost, y, x, np.square(lost[:, y : y + SIDE, x : x + SIDE]).sum()) for y, x in corners]
    odds = np.array([patch[-1] for patch in patches], float) ** 0.7
    draws = iter(random.choice(len(patches), (steps, BATCH), p=odds / odds.sum()))
    if start is None:
        layers = [random.normal(0, (1 / rows) ** 0.5, (rows, columns)).astype(np.float32) for rows, columns in SHAPES]
        layers[-1] *= 0.02
    else:
        parts = np.split(start.copy(), np.cumsum([rows * columns for rows, columns in SHAPES[:-1]]))
        layers = [part.reshape(shape) for part, shape in zip(parts, SHAPES, strict=True)]
        layers[0][1:] /= INPUT_SCALE
    weights = np.zeros((BATCH, WHOLE, WHOLE), np.float32)
    weights[:, :SIDE, :SIDE] = 1

    def gradient(_: list[np.ndarray]) -> tuple[float, list[np.ndarray]]:
        batch, targets = np.zeros((2, 4, BATCH, WHOLE, WHOLE), np.float32)
        for place, number in enumerate(next(draws)):
            inputs, lost, y, x, _ = patches[number]
            sign = 1 - 2 * (place % 2)
            batch[:, place] = inputs[:, y : y + WHOLE, x : x + WHOLE] * (sign * INPUT_SCALE)
            targets[:3, place, :SIDE, :SIDE] = lost[:, y : y + SIDE, x : x + SIDE] * sign
        return slopes_of(layers, batch.reshape(4, -1), targets.reshape(4, -1), weights.ravel())

    loss = descend(layers, gradient, steps, 0.004)
    print(f"{len(patches)} patches: {-10 * np.log10(loss):.3f} dB", flush=True)
    layers[0][1:] *= INPUT_SCALE
    layers[-1][:, 3] = 0
    # Whole multiples of a power of two, so that no product is subnormal.
    return np.rint(np.concatenate([layer.ravel() for layer in layers]) * 2**14) / 2**14


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("use", choices=FILTERS)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--steps", type=int, default=20_000)
    parser.add_argument("--start", type=Path, help="networks to go on from")
    options = parser.parse_args()
    random = np.random.default_rng(53)
    pictures = [pairs_of(*example) for example in decoded_examples(options.use, options.folder, random)]
    groups = [pair for pairs in pictures for pair in pairs[:1]], [pair for pairs in pictures for pair in pairs[1:]]
    starts = np.load(options.start) if options.start else (None, None)
    filters = [fit(pairs, start, options.steps, random) for pairs, start in zip(groups, starts, strict=True)]
    np.save(FILTERS[options.use], np.array(filters, np.float32))


if __name__ == "__main__":
    main()
