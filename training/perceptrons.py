"""Fitting networks of rectified units with Adam, in NumPy."""

from collections.abc import Callable

import numpy as np

Gradient = Callable[[list[np.ndarray]], tuple[float, list[np.ndarray]]]


def descend(parameters: list[np.ndarray], gradient: Gradient, steps: int, rate: float) -> float:
    """Improve the parameters in place. `gradient` draws its own batch. Returns the mean loss near the end."""
    means, squares = ([np.zeros_like(part) for part in parameters] for _ in range(2))
    losses = []
    for step in range(1, steps + 1):
        loss, slopes = gradient(parameters)
        losses.append(loss)
        pace = rate * min(step / 50, 1, 1.5 * (1.01 - step / steps)) * (1 - 0.99**step) ** 0.5
        for part, mean, square, slope in zip(parameters, means, squares, slopes, strict=True):
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope * slope - square)
            part -= pace * mean / (np.sqrt(square) + 1e-9)
    return float(np.mean(losses[-steps // 4 :]))


def sigmoid(values: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * values)
