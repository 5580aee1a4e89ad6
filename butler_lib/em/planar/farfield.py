"""What the currents send into the air above the board, and where the rest of the power goes.

The ground and the substrate have no edge. So nothing radiates backwards, nothing is diffracted,
and the surface wave never comes back.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from butler_lib.em.planar.greens import Complex, Real
from butler_lib.em.planar.radiation import ETA0_OHM, impedances, surface_wave
from butler_lib.substrate import Substrate

ANGLES_DEG = np.linspace(-90, 90, 361)
LOSSES = ("radiated", "surface wave", "dielectric", "copper")

Spectrum = Callable[[Real], Complex]
"""From wave vectors (n, 2) to the current along each and across it: (2, n, ports)."""


@dataclass(frozen=True)
class FarField:
    """Realised gain, as a ratio, with one port driven and the others matched.

    `gain[f, port, plane, polarisation, angle]` is over `ANGLES_DEG` from the normal, towards +x in
    plane 0 and towards +y in plane 1. Polarisation 0 is along x, and 1 along y (Ludwig's third
    definition). `power[f, port]` has the share of the incident power in each of the `LOSSES`.
    """

    f_ghz: Real
    gain: Real
    power: Real


def gains(spectrum: Spectrum, sheet: Substrate, k0: float, theta: Real, phi: Real) -> Real:
    """The gain that is polarised along θ and along φ, for 1 W: (2, directions, ports)."""
    sine, cosine = np.maximum(np.sin(theta), 1e-6), np.maximum(np.cos(theta), 1e-6)
    te, tm = impedances(sheet.er, sheet.h_mm, k0, cosine)
    currents = spectrum(k0 * (sine * [np.cos(phi), np.sin(phi)]).T)
    return ETA0_OHM * k0**2 / np.pi * (cosine * [tm.real, te.real])[..., None] * abs(currents) ** 2


def cuts(spectrum: Spectrum, sheet: Substrate, k0: float) -> Real:
    """`FarField.gain` at one frequency."""
    theta, back = np.radians(abs(ANGLES_DEG)), np.pi * (ANGLES_DEG < 0)
    xz, yz = (gains(spectrum, sheet, k0, theta, back + phi) for phi in (0, np.pi / 2))
    return np.moveaxis(np.array([xz, yz[::-1]]), -1, 0)


def escaping(spectrum: Spectrum, sheet: Substrate, k0: float, span_mm: float) -> Real:
    """The power that is radiated, and that in the surface wave: (2, ports)."""
    count = 24 + int(k0 * span_mm)
    x, weights = np.polynomial.legendre.leggauss(count)
    phi = np.pi * np.arange(2 * count) / count
    radiated = sum(
        weight * np.sin(theta) * gains(spectrum, sheet, k0, theta + 0 * phi, phi).sum(0).mean(0)
        for theta, weight in zip((1 + x) * np.pi / 4, weights * np.pi / 8, strict=True)
    )
    k, weight = surface_wave(sheet.er, sheet.h_mm, k0)
    along = spectrum(k * np.column_stack([np.cos(phi), np.sin(phi)]))[0]
    return np.array([radiated, ETA0_OHM * weight * (abs(along) ** 2).mean(0)])
