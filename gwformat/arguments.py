"""Check and return a caller's arguments. An error names the option and says what is allowed."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np


def whole_number(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number {_range(least, most)}, not {value!r}")
    return int(real_number(name, value, least, most))


def real_number(name: str, value: Any, least: float, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number {_range(least, most)}, not {value!r}")
    if not (least <= float(value) <= most and math.isfinite(value)):
        raise ValueError(f"{name} must be a number {_range(least, most)}, not {value!r}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, numbers.Integral | np.bool_) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def one_of(name: str, value: Any, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}")
    return value


def whole_numbers(name: str, value: Any, parts: tuple[str, ...], least: int) -> tuple[int, ...]:
    """Return a sequence as a tuple of integers, one for each name in `parts`. None may be under `least`."""
    if not isinstance(value, tuple | list | np.ndarray) or np.ndim(value) != 1 or len(value) != len(parts):
        raise TypeError(f"{name} must be ({', '.join(parts)}), not {value!r}")
    return tuple(whole_number(f"{name}'s {part}", each, least) for part, each in zip(parts, value, strict=True))


def _range(least: float, most: float) -> str:
    if math.isinf(least):
        return "of finite size"
    return f"from {least:g} to {most:g}" if math.isfinite(most) else f"of at least {least:g}, and finite"
