"""Learn the probabilities that the `labels` and `screen` layers start from.

    python training/train_matched.py [--from-scratch]

All that it trains on is drawn by drawn_stacks.py. The method is that of train_priors.py.
"""

import argparse
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import drawn_stacks
import numpy as np
from train_priors import STEPS, improved_by

from gwformat.image.layout import Layout
from gwformat.layers.keys import Keying
from gwformat.layers.slab.encoder import SlabWriter
from gwformat.layers.slab.matched.priors import MATCHED_CONTEXTS, MATCHED_PRIORS, with_fresh_models
from gwformat.layers.slab.search import SlabSurvey

Example = tuple[str, np.ndarray]  # a layer, and a slab


def examples(random: np.random.Generator) -> list[Example]:
    volumes = [drawn_stacks.label_volume(random) for _ in range(36)]
    masks = [volume % 3 == 0 for volume in volumes[:6]]
    pages = [drawn_stacks.scanned_page(random) for _ in range(8)]
    screens = [drawn_stacks.screen(random) for _ in range(30)] + [drawn_stacks.animation(random) for _ in range(12)]
    greys = [screen[..., 1:2] for screen in screens[:6]]
    lone = [volume.reshape(1, -1, *volume.shape[2:]) for volume in volumes[::6]]
    return [("labels", each) for each in (*volumes, *masks, *lone, *pages)] + [
        ("screen", each) for each in screens + greys
    ]


def ending(priors: np.ndarray, example: Example) -> tuple[np.ndarray, float]:
    """Where the models end, and the size."""
    (name, samples), models = example, with_fresh_models(priors)
    keying = Keying(Layout(samples.dtype, samples.shape[3:], "RGB" if samples.shape[3] == 3 else "L"))
    written = SlabWriter(SlabSurvey(samples), keying, models=models).write(name, 2 * samples.nbytes)
    return models[: len(priors)], len(written.payload)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--from-scratch", action="store_true", help="needed once the contexts have changed")
    is_fresh = parser.parse_args().from_scratch
    priors = MATCHED_CONTEXTS.untrained() if is_fresh else MATCHED_CONTEXTS.trained(MATCHED_PRIORS)
    slabs = examples(np.random.default_rng(1))
    with ThreadPoolExecutor(2) as pool:
        for step in range(STEPS):
            priors, size = improved_by(priors, pool.map(partial(ending, priors), slabs), usual_variance=0.2)
            print(f"step {step}: {size:.1f} bytes, in the geometric mean")
    np.save(MATCHED_PRIORS, priors.view(np.int32).reshape(-1, 2))


if __name__ == "__main__":
    main()
