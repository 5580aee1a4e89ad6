"""Surface resistance of rough or plated copper, as a stack of thin conducting layers."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import mu_0
from scipy.special import ndtr

from butler_lib.circuits.checks import number
from butler_lib.substrate import COPPER_S_PER_M

# Assumed values for an ENIG finish. Electroless nickel holds phosphorus, so it conducts worse
# than pure nickel, and most of its permeability has relaxed by 10 GHz.
GOLD_UM, GOLD_S_PER_M = 0.08, 4.1e7
NICKEL_S_PER_M, NICKEL_MU = 9e6, 2.0


def plated_ohm(f_ghz: ArrayLike, nickel_um: float) -> np.ndarray:
    """Smooth copper under nickel and a flash of gold; bare copper if there is no nickel."""
    number("nickel_um", nickel_um, 0, 50)
    finish = [(nickel_um, NICKEL_S_PER_M, NICKEL_MU), (GOLD_UM, GOLD_S_PER_M, 1.0)]
    return _stack_ohm(f_ghz, finish if nickel_um else [])


def rough_ohm(f_ghz: ArrayLike, ra_um: float) -> np.ndarray:
    """Copper of mean roughness Ra, by the gradient model of Gold and Helmreich.

    The conductivity at each depth is copper's times the share of a Gaussian surface that has
    been reached. The model's reactance, which slows the wave a little, is left out.
    """
    rms_um = number("ra_um", ra_um, 0, 20) * math.sqrt(math.pi / 2)
    depths, step = np.linspace(6, -6, 241, retstep=True)
    return _stack_ohm(f_ghz, ((-step * rms_um, COPPER_S_PER_M * s, 1.0) for s in ndtr(depths)))


def _stack_ohm(f_ghz: ArrayLike, layers: Iterable[tuple[float, float, float]]) -> np.ndarray:
    """Layers (µm, S/m, relative permeability) on thick copper, from the copper outwards."""
    series = 2j * np.pi * 1e9 * np.asarray(f_ghz, float) * mu_0
    z = np.sqrt(series / COPPER_S_PER_M)
    for thickness_um, sigma, mu in layers:
        eta = np.sqrt(series * mu / sigma)
        tangent = np.tanh(eta * sigma * thickness_um * 1e-6)
        z = eta * (z + eta * tangent) / (eta + z * tangent)
    return z.real
