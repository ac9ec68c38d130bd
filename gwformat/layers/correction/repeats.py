"""Telling a drawing from a photograph, at a glance."""

from gwformat.image.layout import Samples

_REPEATING = 0.3  # the share of pixels like a neighbour, from which matches pay


def has_repeats(samples: Samples) -> bool:
    """Whether many pixels are just like a neighbour, as in drawings and labels but not in photographs."""
    stride = max(len(samples) // 32, 1)
    rows, above = samples[1::stride], samples[:-1:stride]
    if rows.shape[1] < 2 or not len(rows):
        return True
    repeats = (rows[:, 1:] == rows[:, :-1]).all(axis=2) | (rows[:, 1:] == above[:, 1:]).all(axis=2)
    return bool(repeats.mean() > _REPEATING)
