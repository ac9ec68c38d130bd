"""Section 1: conventions."""

from functools import cache
from pathlib import Path

import numpy as np

TABLES = Path(__file__).resolve().parents[2] / "gwformat"

f32 = np.float32
f64 = np.float64


class InvalidFileError(ValueError):
    """The file breaks a rule of the format."""


def require(condition, complaint):
    if not condition:
        raise InvalidFileError(complaint)


def require_known(condition, what):
    require(condition, f"unknown {what}: upgrade to read this file")


def ceil_div(a, b):
    return -(-a // b)


def bits(n):
    return max(int(n), 0).bit_length()


def clamp(v, a, b):
    return min(max(v, a), b)


def sgn(n):
    return (n > 0) - (n < 0)


def size_class(n):
    """`class(n)` of sections 6 and 8."""
    return min(bits(n), 7)


def bit_field(truths):
    """The number whose bit n says whether truth n holds."""
    return sum(1 << n for n, truth in enumerate(truths) if truth)


def ordered_sum(terms):
    """Adds in order and rounds each time, which neither `sum` nor `np.sum` promises for floats."""
    total = 0
    for term in terms:
        total = total + term
    return total


def mirrored(index, length):
    """Indices into a line that is mirrored about its end samples, as often as needed."""
    period = max(2 * (length - 1), 1)
    return np.minimum(index % period, -index % period)


@cache
def table(path, name=None):
    if name is None:
        return np.load(TABLES / path)
    with np.load(TABLES / path) as archive:
        return archive[name]


def models(path, name=None):
    """A fresh copy of a table of models, as [weight, variance] pairs."""
    return table(path, name).reshape(-1, 2).tolist()
