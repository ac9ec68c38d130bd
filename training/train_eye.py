"""Fit the weights of gwformat.encoder.eye to SSIMULACRA 2. Prints them, and the scores that JPEG has at each quality.

    python training/train_eye.py PHOTOGRAPHS CORPUS        # needs `pip install ssimulacra2`

The folders are those of photographs.py and corpus.py. Of the second, only what is drawn is used.
"""

import argparse
import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from drawn_screens import screenshot
from judge import score_for
from photographs import views_of
from PIL import Image
from scipy.optimize import nnls

import gwformat
from gwformat.encoder.coders.fewer_colours import ColourReducer
from gwformat.encoder.eye import Eye, error_for, score_of
from gwformat.image.pixels import to_pixels, to_planes
from gwformat.layers.perceptual.search import PerceptualWriter

SCREENSHOTS, LEAST_SCORE = 12, 30


def damaged(pixels: np.ndarray, is_drawn: bool, random: np.random.Generator) -> Iterator[tuple[str, np.ndarray]]:
    writer = PerceptualWriter(to_planes(pixels), None, 2)
    for lmbda in np.array([60] if is_drawn else [10, 60, 300]) * random.lognormal(0, 0.5):
        yield "perceptual", to_pixels(writer.write(lmbda).picture, *pixels.shape[:2])
    for quality in random.uniform(45, 85, 2 if is_drawn else int(random.random() < 0.3)):
        yield "geometry", gwformat.decode(gwformat.encode(pixels, quality=quality, tune="psnr", effort=1))
    for tolerance in np.array([2, 5] * is_drawn) * random.lognormal(0, 0.3):
        yield "fewer colours", ColourReducer(pixels).reduced(tolerance)


def jpeg_score(pixels: np.ndarray, quality: int) -> float:
    Image.fromarray(pixels.squeeze()).save(file := io.BytesIO(), "JPEG", quality=quality)
    return score_for(pixels, np.atleast_3d(Image.open(file)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("photographs", type=Path)
    parser.add_argument("corpus", type=Path)
    options, random = parser.parse_args(), np.random.default_rng(11)
    photographs = list(views_of(options.photographs, random))
    insets = [Image.fromarray(pixels.squeeze()) for pixels in photographs]
    drawings = [np.array(screenshot(random, insets)) for _ in range(SCREENSHOTS)]
    drawings += [np.array(Image.open(path)) for path in sorted(options.corpus.glob("[icm]*.png"))[::2]]
    rows = []
    for pixels, is_drawn in [*((each, False) for each in photographs), *((each, True) for each in drawings)]:
        for kind, decoded in damaged(pixels, is_drawn, random):
            if LEAST_SCORE < (score := score_for(pixels, decoded)) < 97:
                rows.append(
                    (f"{kind}, on {'drawings' if is_drawn else 'photographs'}", Eye(pixels).faults(decoded), score)
                )
    kinds, faults, scores = map(np.array, zip(*rows, strict=True))
    errors, features = np.array([error_for(score) for score in scores]), faults.reshape(len(rows), -1)
    trust = np.where(kinds == "perceptual, on photographs", 2, 1) / (errors + 1)
    weights = nnls(features * trust[:, None], errors * trust, maxiter=10_000)[0]
    print({at: float(f"{weight:.4g}") for at, weight in np.ndenumerate(weights.reshape(faults.shape[1:])) if weight})
    misses = np.array([score_of(error) for error in features @ weights]) - scores
    for kind in np.unique(kinds):
        print(f"{kind}: off by {misses[kinds == kind].mean():+.1f} ± {misses[kinds == kind].std():.1f}")
    for quality in (10, 25, 50, 75, 90, 95, 100):
        print(f"JPEG at {quality}: {np.mean([jpeg_score(pixels, quality) for pixels in photographs]):.1f}")


if __name__ == "__main__":
    main()
