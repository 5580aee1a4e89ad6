"""Static Green's functions of the grounded slab, as sums of Gaussians.

Each function is short in the spectral domain (wavenumber k) and awkward in space. A Gaussian
is a Gaussian in both, so a fit in k gives G(rho) = sum of w exp(-(a rho)^2); and a Gaussian
factors into x and y, which is what makes the integrals over rectangles cheap.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from butler_lib.substrate import Substrate

Real = NDArray[np.float64]

GAUSSIANS = 24
_RATES_TIMES_H = np.geomspace(0.004, 600, GAUSSIANS)

# Thick copper is a layer with one potential from its foot to its top, which adds k^2 t to the
# admittance of the plane. Beside the metal that overstates the field a little, so the term is
# eased. The value is the best for a boundary-element solve of strips in air, w/h from 0.3 to 5
# and t/h up to 0.35, and leaves 0.6 % of capacitance at worst.
_WALL_EASING = 0.07


@dataclass(frozen=True)
class Kernels:
    """The weights of each Green's function on the shared Gaussian `rates` (1/mm)."""

    rates: Real
    inductive: Real  # vector potential of a current on top
    capacitive: Real  # potential of a charge on top
    resistive: Real  # loss in strip and ground, per unit of surface resistance
    dielectric: Real  # loss in the slab, per unit of loss tangent
    image_current: Real  # what a current on top induces in a solid ground
    image_charge: Real
    free_inductive: Real  # sources in the ground plane itself, which have no image
    free_capacitive: Real


@lru_cache(maxsize=64)
def static_kernels(substrate: Substrate) -> Kernels:
    """Fit every static Green's function of `substrate`, to about 0.1 %."""
    er, h, t = substrate.er, substrate.h_mm, substrate.t_mm
    rates = _RATES_TIMES_H / h
    k = np.geomspace(rates[0], 1.2 * rates[-1], 400)
    gaussians = np.pi / rates**2 * np.exp(-((k[:, None] / (2 * rates)) ** 2))

    def fit(spectrum: Real, scale: Real | None = None) -> Real:
        scale = spectrum if scale is None else scale
        rows = gaussians / scale[:, None]
        norms = np.abs(rows).max(axis=0)
        return np.linalg.lstsq(rows / norms, spectrum / scale, rcond=1e-9)[0] / norms

    coth = 1 / np.tanh(k * h)
    csch = 2 * np.exp(-k * h) / -np.expm1(-2 * k * h)
    layer = k * k * t / (1 + _WALL_EASING * k * t)
    inductive = 1 / (k * (1 + coth) + layer)
    capacitive = 1 / (k * (1 + er * coth) + layer)
    # Shares of a current that flow in the ground, on each face of the strip, and on its wall.
    ground = k * csch * inductive
    foot, top, wall = k * coth * inductive, k * inductive, layer * inductive
    resistive = ground**2 + foot**2 + top**2 + 4 * wall**2 / (1 + (k * t) ** 2)
    flat = np.ones_like(k)
    return Kernels(
        rates,
        fit(inductive),
        fit(capacitive),
        fit(resistive),
        fit(er * k * coth * capacitive**2, capacitive),
        fit(-ground, flat),
        fit(-er * k * csch * capacitive, flat),
        fit(1 / (2 * k + layer)),
        fit(1 / (k * (1 + er * (coth + er) / (er * coth + 1)) + layer)),
    )
