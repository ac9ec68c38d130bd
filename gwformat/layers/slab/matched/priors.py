"""Lay out and load the models of `labels` and `screen`.

The models from `FRESH_MODELS` on are not trained, since what they learn holds for one picture alone.
"""

import functools
from pathlib import Path

import numpy as np

from gwformat.coding.entropy.models import ContextTable
from gwformat.coding.entropy.range_coder import MODEL
from gwformat.layers.slab.matched.colours import COLOUR_CONTEXTS
from gwformat.layers.slab.matched.window import VOTE_MODELS
from gwformat.runtime.kernels import Records

MATCHED_PRIORS = Path(__file__).with_name("priors.npy")
# The format fixes the number of the untrained models, and their starting weight and variance.
FRESH_BITS = 14
FRESH_ROW = 1 << FRESH_BITS
_FRESH_ROWS = 5
_FRESH_MODEL = np.array([(0, 26000)], MODEL).view(np.int64)

MATCHED_CONTEXTS = ContextTable(after=COLOUR_CONTEXTS)
FIRST_LABEL_MODELS = MATCHED_CONTEXTS.add(VOTE_MODELS + 3 * 4096)
LATER_LABEL_MODELS = MATCHED_CONTEXTS.add(VOTE_MODELS + 3 * 4096)
SCREEN_MODELS = MATCHED_CONTEXTS.add(VOTE_MODELS + 3 * 4096 + 1024)
FRESH_MODELS = MATCHED_CONTEXTS.size


@functools.cache
def priors() -> Records:
    return MATCHED_CONTEXTS.trained(MATCHED_PRIORS)


def with_fresh_models(trained: Records) -> Records:
    """Return a copy of the trained models, followed by the untrained. They are handled as plain words, for speed."""
    words = np.empty(FRESH_MODELS + _FRESH_ROWS * FRESH_ROW, np.int64)
    words[:FRESH_MODELS], words[FRESH_MODELS:] = trained.view(np.int64), _FRESH_MODEL
    return words.view(MODEL)
