"""Learn the probabilities that a method's models start from.

    python training/train_priors.py METHOD FOLDER [--from-scratch]

Every picture in the folder (see corpus.py) is encoded at a few sizes. Each model's starting weight
then becomes the mean of where the files leave it, and its starting variance their spread
(empirical Bayes). Priors are part of the format: files written with other priors do not open.
"""

import argparse
import importlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from PIL import Image

import gwformat
from gwformat.canvas import Canvas
from gwformat.container import unpack
from gwformat.entropy.models import UNIT
from gwformat.entropy.range_coder import new_reader, new_writer

RATES = (0.012, 0.04, 0.13)  # bits a pixel, for a picture of 512 x 512
STEPS = 24
DAMPING = 0.3  # the contexts of one bit all move at once
USUAL_VARIANCE, USUAL_VARIANCE_FILES = 0.04, 1.0  # what a model that few files use is drawn towards
WEIGHT_VARIANCE = 0.5  # of the trained weights themselves, about zero

Sample = tuple[Canvas, Any]


def encode_samples(syntax: ModuleType, method: str, path: Path) -> list[Sample]:
    pixels = np.asarray(Image.open(path))
    samples = []
    for rate in RATES:
        budget = int(rate * 512 * np.sqrt(pixels.shape[0] * pixels.shape[1]) / 8)
        contents = unpack(gwformat.encode(pixels, max_bytes=budget, method=method, effort=2))
        canvas = Canvas(*pixels.shape[:2], contents.channels)
        samples.append((canvas, syntax.code_layer(new_reader(syntax.priors(), contents.layers[0].payload), canvas)))
    return samples


def improved(syntax: ModuleType, priors: np.ndarray, samples: list[Sample]) -> tuple[np.ndarray, float]:
    """Better priors, and the mean log size that these gave."""
    mean, variance = priors["weight"] / UNIT, priors["variance"] / UNIT
    drift, spread, evidence = np.zeros((3, len(priors)))
    sizes = []
    for canvas, layer in samples:
        coder = new_writer(priors, 0)
        syntax.code_layer(coder, canvas, layer)
        sizes.append(coder.state.bits / 8)
        moved = coder.models["weight"] / UNIT - mean
        drift, spread, evidence = (
            drift + moved,
            spread + moved**2,
            evidence + 1 - coder.models["variance"] / UNIT / variance,
        )
    shrink = variance / WEIGHT_VARIANCE
    wanted = (spread + USUAL_VARIANCE_FILES * USUAL_VARIANCE) / (evidence + USUAL_VARIANCE_FILES)
    better = priors.copy()
    better["weight"] = np.rint(UNIT * (mean + DAMPING * np.clip((drift - shrink * mean) / (evidence + shrink), -2, 2)))
    better["variance"] = np.rint(UNIT * np.clip(np.sqrt(variance * wanted), 0.004, 2))
    return better, float(np.exp(np.mean(np.log(sizes))))


def store(syntax: ModuleType, priors: np.ndarray) -> None:
    np.save(syntax.PRIORS, priors.view(np.int32).reshape(-1, 2))
    syntax.priors.cache_clear()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("method")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--from-scratch", action="store_true", help="needed once the method's contexts have changed")
    options = parser.parse_args()
    syntax = importlib.import_module(f"gwformat.methods.{options.method}.syntax")
    if options.from_scratch:
        store(syntax, syntax.CONTEXTS.untrained())
    with ThreadPoolExecutor(2) as pool:
        groups = pool.map(
            lambda path: encode_samples(syntax, options.method, path), sorted(options.folder.glob("*.png"))
        )
        samples = [sample for group in groups for sample in group]
    priors = syntax.priors()
    for step in range(STEPS):
        priors, size = improved(syntax, priors, samples)
        print(f"step {step}: {size:.1f} bytes, in the geometric mean")
    store(syntax, priors)


if __name__ == "__main__":
    main()
