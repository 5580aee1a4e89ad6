"""What retardation, radiation and the surface wave add to the static Green's functions.

The remainder is finite and smooth, so it needs only one point for each cluster of cells and
only a few frequencies. The potentials are those of the grounded slab in J. R. Mosig's
mixed-potential form. Their real parts are integrated here; the rest is `radiation`.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special
from scipy.interpolate import BarycentricInterpolator, CubicSpline
from scipy.spatial.distance import cdist

from butler_lib.em.planar.greens import Real
from butler_lib.em.planar.mesh import Sheet
from butler_lib.em.planar.radiation import Tail, radiation
from butler_lib.substrate import Substrate

Complex = NDArray[np.complex128]

_SAMPLES = 4096
_GAUSS = np.polynomial.legendre.leggauss(8)


class FullWave:
    """The impedance that the static matrices lack, between the current patterns."""

    def __init__(
        self,
        sheet: Sheet,
        moments: Real,
        charges: Real,
        tails: list[Tail],
        substrate: Substrate,
        k0: Real,
    ) -> None:
        """`moments[axis]` and `charges` hold each pattern's amount on each cell.

        To the radiation, `tails` stand for the feeds. A sheet that is all feed has none.
        """
        er, h = substrate.er, substrate.h_mm
        sizes = np.diff(sheet.cells)[..., 0]
        area = sizes.prod(axis=1)
        gather = sparse.csr_array((np.ones(len(sheet)), (sheet.clusters, np.arange(len(sheet)))))
        mean = sparse.diags_array(1 / (gather @ area)) @ gather @ sparse.diags_array(area)
        middles = sheet.cells.mean(axis=2)
        points = mean @ middles
        moments, charges = np.array([gather @ m for m in moments]), gather @ charges
        # The remainder peaks at zero distance, so it is taken at the mean distance between two
        # clusters, not that between their centres.
        spread = mean @ ((middles - points[sheet.clusters]) ** 2 + sizes**2 / 12).sum(axis=1)
        squared = cdist(points, points, "sqeuclidean") + 0.75 * (spread[:, None] + spread)
        span = float(np.sqrt(squared.max()))
        reach = float(h * 2.0 ** np.ceil(np.log2(span / h + 1)))
        position = (squared / reach**2) ** 0.25 * (_SAMPLES - 1)
        index, fraction = position.astype(np.int32), (position % 1).astype(np.float32)
        del squared, position

        def project(table: Real, amounts: Real) -> Real:
            table = table.astype(np.float32)
            kernel = table.take(index) + fraction * np.diff(table).take(index)
            return np.sum([a.T @ (kernel @ a) for a in amounts.astype(np.float32)], axis=0)

        body = np.unique(sheet.clusters[~sheet.in_feed])
        nodes = _nodes(k0, span + 20 * h * np.sqrt(er))
        values = np.zeros((len(nodes), 3, charges.shape[1], charges.shape[1]))
        for value, node in zip(values, nodes, strict=True):
            vector, scalar = _tables(er, h, float(node), reach)
            value[0], value[1] = project(vector, moments), project(scalar, charges[None])
            if tails:
                value[2] = radiation(points[body], moments[:, body], tails, substrate, node)
                value[2] /= node**2
        self._values = (values + values.swapaxes(2, 3)) / 2
        self._weights = BarycentricInterpolator(nodes, np.eye(len(nodes))) if len(k0) > 1 else None

    def __call__(self, k0: float) -> Complex:
        """The impedance to add at `k0`."""
        weights = self._weights(k0) if self._weights else np.ones(1)
        inductance, elastance, resistance = k0**2 * np.tensordot(weights, self._values, axes=1)
        return resistance + 1j * k0 * inductance + elastance / (1j * k0)


def _nodes(k0: Real, span_mm: float) -> Real:
    """Chebyshev frequencies, enough to follow the phase across the board."""
    low, high = k0.min(), k0.max()
    count = 2 + int(np.ceil(0.7 * (high - low) * span_mm))
    if count >= len(k0):
        return k0
    return (high + low) / 2 + (high - low) / 2 * np.cos(np.pi * (np.arange(count) + 0.5) / count)


@lru_cache(maxsize=256)
def _tables(er: float, h_mm: float, k0: float, reach_mm: float) -> Real:
    """Both real remainders over k0^2, at distances whose square roots are evenly spaced."""
    rho = [0.0]
    while rho[-1] < 1.5 * reach_mm:
        rho.append(rho[-1] + min(0.2 * rho[-1] + h_mm / 10, 0.5 / (k0 * np.sqrt(er))))
    values = np.array([sommerfeld(er, h_mm, k0, r) for r in rho]).real / k0**2
    return CubicSpline(rho, values)(reach_mm * np.linspace(0, 1, _SAMPLES) ** 2).T


def sommerfeld(er: float, h_mm: float, k0: float, rho_mm: float) -> Complex:
    """Full-wave minus static Green's function at a distance: vector, then scalar potential."""
    # The path arches over the branch point at k0 and the surface-wave poles just beyond it.
    turn = k0 * (1 + np.sqrt(er))
    height = min(k0 / 2, 1 / max(rho_mm, 1e-9))
    s, ds = _panels(np.linspace(0, np.pi, 3 + int(turn / height)))
    arch = turn * (1 - np.cos(s)) / 2 + 1j * height * np.sin(s)
    d_arch = (turn * np.sin(s) / 2 + 1j * height * np.cos(s)) * ds
    # On the real axis, a smooth window ends the oscillating tail without a ripple.
    window = 30 / (rho_mm + h_mm / 20)
    edges = [turn]
    while edges[-1] < turn + 2 * window:
        edges.append(edges[-1] + min(edges[-1], window / 5))
    tail, d_tail = _panels(np.array(edges))
    d_tail *= np.exp(-(((tail - turn) / window) ** 4))
    k = np.concatenate([arch, tail], dtype=complex)
    weights = k * np.concatenate(
        [d_arch * special.jv(0, arch * rho_mm), d_tail * special.j0(tail * rho_mm)]
    )
    remainder = np.subtract(_spectra(k, er, h_mm, k0), _spectra(k, er, h_mm, 0.0))
    return remainder @ weights / (2 * np.pi)


def _spectra(k: Complex, er: float, h_mm: float, k0: float) -> Complex:
    air, slab = np.sqrt(k * k - k0**2), np.sqrt(k * k - er * k0**2)
    decay = np.expm1(-2 * slab * h_mm)
    tanh = -decay / (2 + decay)
    te, tm = air + slab / tanh, er * air + slab * tanh
    return np.array([1 / te, (air + slab * tanh) / (te * tm)])


def _panels(edges: Real) -> tuple[Real, Real]:
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _GAUSS[0])).ravel(), (half * _GAUSS[1]).ravel()
