"""The coupling between basis functions on rectangles, exact for a sum of Gaussians.

A basis function is a shape in x times a shape in y, and a shape is given by its knots: one
for a point, two for a pulse, three for a rooftop. A Gaussian factors in the same way, so each
four-fold integral is a sum over the Gaussians of (table in x) times (table in y).
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from butler_lib.em.planar.greens import GAUSSIANS, Real

# Single precision halves the memory and the time. It leaves about 1e-5 of noise in S.
Single = NDArray[np.float32]
Index = NDArray[np.int64]


@dataclass(frozen=True)
class Basis:
    """Functions with knots `x` and `y`, one row each, whose integrals are `size`."""

    x: Real
    y: Real
    size: Real


class Coupling:
    """The tables that couple the `test` functions to the `source` functions."""

    def __init__(self, test: Basis, source: Basis, rates: Real) -> None:
        self._x = _table(test.x, source.x, rates)
        self._y = _table(test.y, source.y, rates)
        self._sizes = test.size.astype(np.float32), source.size.astype(np.float32)

    def matrix(self, weights: Real, spare: int = 0) -> Single:
        """The integrals of test x Green's function x source, for every pair.

        `spare` rows and columns of zeros follow, which saves a copy of the largest arrays.
        """
        out = np.zeros([len(size) + spare for size in self._sizes], np.float32)
        by_x = np.argsort(self._x[1], kind="stable")  # keeps a row of the table in the cache
        arguments = (*self._x, *self._y, *self._sizes, weights.astype(np.float32), out)
        in_threads(_fill, by_x, *arguments)
        return out


def in_threads(kernel: Callable[..., None], rows: Index, *arguments: Any) -> None:
    """Run a compiled `kernel(rows, *arguments)` with the rows shared between the cores."""
    threads = min(numba.config.NUMBA_NUM_THREADS, 1 + len(rows) // 400)  # type: ignore[attr-defined]
    if threads == 1:
        kernel(rows, *arguments)
        return
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda part: kernel(part, *arguments), np.array_split(rows, 4 * threads)))


def _table(test: Real, source: Real, rates: Real) -> tuple[Single, Index, Index]:
    """Integrals of each Gaussian between the distinct shapes, and each function's shape.

    A shape of unit area is a divided difference over its knots, so the integral is the same
    difference of the Gaussian's second or fourth antiderivative.
    """
    test, test_shape = np.unique(test.round(10), axis=0, return_inverse=True)
    source, source_shape = np.unique(source.round(10), axis=0, return_inverse=True)
    test_nodes, test_knots = np.unique(test, return_inverse=True)
    source_nodes, source_knots = np.unique(source, return_inverse=True)
    order = test.shape[1] + source.shape[1] - 2
    tails = np.zeros((len(test_nodes), len(source_nodes), GAUSSIANS))
    in_threads(_tails, np.arange(len(test_nodes)), test_nodes, source_nodes, rates, order, tails)
    table = np.empty((len(test), len(source), GAUSSIANS), np.float32)
    sign = (-1) ** (source.shape[1] - 1)
    in_threads(
        _differences,
        np.arange(len(test)),
        *(test, test_knots.reshape(test.shape), _difference_weights(test)),
        *(source, source_knots.reshape(source.shape), sign * _difference_weights(source)),
        *(tails, rates, table),
    )
    return table, test_shape.ravel(), source_shape.ravel()


def _difference_weights(knots: Real) -> Real:
    count = knots.shape[1]
    gaps = knots[:, :, None] - knots[:, None, :] + np.eye(count)
    return math.factorial(count - 1) / gaps.prod(axis=2)


@numba.njit(cache=True, nogil=True)
def _tails(rows: Index, test: Real, source: Real, rates: Real, order: int, out: Real) -> None:
    """The decaying part of the antiderivative: repeated integrals of erfc."""
    for i in rows:
        for j in range(len(source)):
            for m in range(GAUSSIANS):
                z = abs(test[i] - source[j]) * rates[m]
                if z > 5.5:
                    break
                erfc = math.erfc(z)
                value = math.exp(-z * z) / math.sqrt(math.pi) - z * erfc
                if order == 4:
                    value = (value - z * (erfc - 2 * z * value) / 2) / (6 * rates[m] ** 2)
                out[i, j, m] = value * math.sqrt(math.pi) / (2 * rates[m] ** 2)


@numba.njit(cache=True, nogil=True)
def _differences(
    rows: Index,
    test: Real,
    test_knots: Index,
    test_weights: Real,
    source: Real,
    source_knots: Index,
    source_weights: Real,
    tails: Real,
    rates: Real,
    out: Single,
) -> None:
    areas = math.sqrt(math.pi) / rates
    if test.shape[1] + source.shape[1] == 6:  # two rooftops
        linear_share, cubic_share = areas / (8 * rates**2), areas / 12
    else:
        linear_share, cubic_share = areas / 2, 0 * areas
    row = np.empty(tails.shape[1:])
    total = np.empty(GAUSSIANS)
    for a in rows:
        row[:] = 0.0
        for p in range(test.shape[1]):
            for j in range(len(row)):
                for m in range(GAUSSIANS):
                    row[j, m] += test_weights[a, p] * tails[test_knots[a, p], j, m]
        for b in range(len(source)):
            # The polynomial part is the shapes' overlap. Where they are apart it is exactly
            # zero, and summing it would only add rounding error.
            linear = cubic = 0.0
            if test[a, 0] < source[b, -1] and source[b, 0] < test[a, -1]:
                for p in range(test.shape[1]):
                    for q in range(source.shape[1]):
                        distance = abs(test[a, p] - source[b, q])
                        linear += test_weights[a, p] * source_weights[b, q] * distance
                        cubic += test_weights[a, p] * source_weights[b, q] * distance**3
            for m in range(GAUSSIANS):
                total[m] = linear * linear_share[m] + cubic * cubic_share[m]
            for q in range(source.shape[1]):
                for m in range(GAUSSIANS):
                    total[m] += source_weights[b, q] * row[source_knots[b, q], m]
            for m in range(GAUSSIANS):
                # Products of smaller values would be subnormal, which is very slow.
                out[a, b, m] = total[m] if abs(total[m]) > 1e-12 else 0.0


@numba.njit(cache=True, nogil=True, fastmath=True)
def _fill(
    rows: Index,
    x_table: Single,
    x_test: Index,
    x_source: Index,
    y_table: Single,
    y_test: Index,
    y_source: Index,
    test_size: Single,
    source_size: Single,
    weights: Single,
    out: Single,
) -> None:
    x = np.empty(x_table.shape[1:], np.float32)
    loaded = -1
    for i in rows:
        if x_test[i] != loaded:
            loaded = x_test[i]
            for b in range(len(x)):
                for m in range(GAUSSIANS):
                    x[b, m] = x_table[loaded, b, m] * weights[m]
        y = y_table[y_test[i]]
        for j in range(len(x_source)):
            b, c = x_source[j], y_source[j]
            total = np.float32(0)
            for m in range(GAUSSIANS):
                total += x[b, m] * y[c, m]
            out[i, j] = total * test_size[i] * source_size[j]
