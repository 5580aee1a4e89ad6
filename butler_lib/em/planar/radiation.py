"""The power that the currents lose to space waves and to the surface wave.

It is a sum over plane waves of (weight) |J(k)|^2 with positive weights, so it can only take
power away. A current that stopped dead at a port would radiate from that end, which a real
feed line does not; so each port's current is continued to infinity in closed form.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import constants
from scipy.optimize import brentq

from butler_lib.em.planar.greens import Complex, Real
from butler_lib.substrate import Substrate

ETA0_OHM = constants.mu_0 * constants.c


@dataclass(frozen=True)
class Tail:
    """A port's endless feed, known from its outward current at the plane and `step_mm` further."""

    start: Real
    direction: Real
    w_mm: float
    step_mm: float
    currents: Real  # two rows, one column for each branch or pattern


def radiation(
    points: Real,
    moments: NDArray[np.floating],
    tails: list[Tail],
    substrate: Substrate,
    k0: float,
    spacing_mm: float = 0.0,
) -> Real:
    """The radiation resistance between patterns with current `moments[axis]` at `points`.

    A third axis holds currents up vias. Points that are the nodes of a grid have `spacing_mm`.
    """
    size = k0 * float(np.hypot(*np.ptp(points, axis=0)))
    total = np.zeros((moments.shape[2],) * 2)
    for k, te, tm in zip(*_rings(substrate.er, substrate.h_mm, k0, 8 + int(size / 2)), strict=True):
        # Half a turn is enough, as the currents are real; an even count keeps the x-y symmetry.
        count = 2 * (4 + int(0.4 * size * k / k0))
        angles = np.pi * (np.arange(count) + 0.5) / count
        waves = k * np.column_stack([np.cos(angles), np.sin(angles)])
        parts = spectrum(points, moments, tails, substrate, k0, spacing_mm, waves)
        for weight, part in zip((tm, te), parts, strict=True):
            total += weight / count * (part.conj().T @ part).real
    return total


def spectrum(
    points: Real,
    moments: NDArray[np.inexact],
    tails: list[Tail],
    substrate: Substrate,
    k0: float,
    spacing_mm: float,
    waves: Real,
) -> Complex:
    """The transform of each pattern's current, along each wave vector and across it."""
    er, h = substrate.er, substrate.h_mm
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    phase = waves @ (points - centre).T
    real, imaginary = (f(phase).astype(moments.dtype) @ moments for f in (np.cos, np.sin))
    blur = np.sinc(waves * spacing_mm / (2 * np.pi)).prod(axis=1, keepdims=True) ** 4
    found = (real + 1j * imaginary) / blur
    for tail in tails:
        beta = k0 * np.sqrt((er + 1) / 2 + (er - 1) / 2 / np.sqrt(1 + 12 * h / tail.w_mm))
        cosine, later = tail.currents
        sine = (later - cosine * np.cos(beta * tail.step_mm)) / np.sin(beta * tail.step_mm)
        s = (0.01 * beta - 1j * waves @ tail.direction)[:, None]  # Laplace, barely damped
        shift = np.exp(1j * waves @ (tail.start - centre))[:, None]
        along = shift * (s * cosine + beta * sine) / (s * s + beta**2)
        found[:2] += tail.direction[:, None, None] * along
    k = np.hypot(*waves.T)[:, None]
    cos, sin = waves.T[..., None] / k
    x, y, *up = found
    # A via radiates as the radial current that it would draw in a whole upper plate.
    along = cos * x + sin * y + sum(up) * k / (1j * (k * k - er * k0**2))
    return np.array([along, cos * y - sin * x])


def impedances(er: float, h: float, k0: float, cosine: Real) -> tuple[Complex, Complex]:
    """What TE and TM currents see at this cosine from the normal, over free space's impedance."""
    air, slab = k0 * cosine, k0 * np.sqrt(er - 1 + cosine**2)
    # Air above and a shorted slab below load the plane in parallel.
    te = k0 / (air - 1j * slab / np.tan(slab * h))
    return te, 1 / (k0 / air - 1j * er * k0 / (slab * np.tan(slab * h)))


def surface_wave(er: float, h: float, k0: float) -> tuple[float, float]:
    """The TM0 wave's wavenumber, and its weight: the residue at its pole."""
    if er < 1 + 1e-6:
        return k0 / 2, 0.0

    def slab_of(decay: float) -> float:
        return float(np.sqrt(max((er - 1) * k0**2 - decay**2, 0)))

    top = k0 * np.sqrt(er - 1)
    decay = brentq(lambda a: er * a - slab_of(a) * np.tan(slab_of(a) * h), 0, top, xtol=1e-30)
    q = slab_of(decay)
    slope = 1 / decay**3 + er * (1 / np.tan(q * h) + q * h / np.sin(q * h) ** 2) / q**3
    return np.hypot(k0, decay), 0.5 / (k0 * slope)


def _rings(er: float, h: float, k0: float, count: int) -> tuple[Real, Real, Real]:
    """Rings of wavenumber, with the weights of the TE and the TM current on each."""
    x, dx = np.polynomial.legendre.leggauss(count)
    # The cosine of the elevation, crowded towards grazing where a thin slab changes fastest.
    cosine, d_cosine = ((1 + x) / 2) ** 2, (1 + x) / 2 * dx
    area = k0**2 * cosine * d_cosine / (2 * np.pi)
    te, tm = (z.real * area for z in impedances(er, h, k0, cosine))
    k, weight = surface_wave(er, h, k0)
    return np.append(k0 * np.sqrt(1 - cosine**2), k), np.append(te, 0), np.append(tm, weight)
