"""The bisection of Bekasiewicz and Koziel (2021, section 2.4.2), which needs no bracket."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from butler_lib.errors import InputError


class Root(NamedTuple):
    """The design nearest the zero, its error, and every (x, error) tried, in order."""

    x: np.ndarray
    error: float
    history: tuple[tuple[np.ndarray, float], ...]

    @property
    def evaluations(self) -> int:
        return len(self.history)


def bisect(
    error: Callable[[np.ndarray], float],
    first: ArrayLike,
    second: ArrayLike,
    *,
    alpha: float = 0.5,
    tolerance: float = 1e-4,
    max_slides: int = 50,
) -> Root:
    """Find a zero of the signed `error` on the line through two designs.

    An interval, `alpha` times their distance to each side of their middle, slides along the line
    until the error changes sign in it. It is then halved until no variable is uncertain by more
    than `tolerance`. The paper takes the error to rise with x; this slides towards the smaller
    error, so either slope will do.
    """
    a, b = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    if a.shape != b.shape or not np.isfinite(a - b).all() or np.array_equal(a, b):
        raise InputError("the bisection starts from two different designs of the same size")
    if not (alpha > 0 and tolerance > 0):
        raise InputError("alpha and tolerance must be positive")
    stride = 2 * alpha * (b - a)
    history = []

    @cache
    def at(place: float) -> float:
        x = (a + b) / 2 + place * stride
        history.append((x, float(error(x.copy()))))
        if np.isnan(history[-1][1]):
            raise InputError(f"the error is not a number at {x}")
        return history[-1][1]

    low, high = -0.5, 0.5
    slide = 1 if abs(at(low)) > abs(at(high)) else -1
    while at(low) * at(high) > 0:
        if abs(low + 0.5) >= max_slides:
            raise InputError(f"the error keeps its sign from {history[0][0]} to {history[-1][0]}")
        low, high = low + slide, high + slide
    while at(low) and at(high) and (high - low) * np.abs(stride).max() > tolerance:
        middle = (low + high) / 2
        if middle in (low, high):  # a tolerance finer than the arithmetic
            break
        low, high = (low, middle) if at(low) * at(middle) <= 0 else (middle, high)
    place = min(low, high, key=lambda end: abs(at(end)))
    return Root((a + b) / 2 + place * stride, at(place), tuple(history))
