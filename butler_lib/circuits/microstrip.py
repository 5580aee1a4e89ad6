"""Microstrip lines from scikit-rf's closed forms.

The static model is Hammerstad and Jensen's, with the copper's thickness; dispersion is Kirschning
and Jansen's. They hold for 0.1 < w/h < 100, er < 20 and h below 0.13 free-space wavelengths.
Bends, junctions and coupling between lines are not modelled.
"""

import warnings
from typing import NamedTuple

import numpy as np
import skrf
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from skrf.media import MLine

from butler_lib.circuits.checks import number
from butler_lib.circuits.parts import line
from butler_lib.circuits.waves import C_MM_GHZ
from butler_lib.errors import InputError
from butler_lib.substrate import COPPER_S_PER_M, Substrate

_W_OVER_H = (0.01, 100.0)


class Microstrip(NamedTuple):
    """A line's properties, each with the shape of the frequencies."""

    z_ohm: np.ndarray
    eeff: np.ndarray
    deg_per_mm: np.ndarray
    loss_db_per_mm: np.ndarray

    def s(self, length_mm: ArrayLike) -> np.ndarray:
        """The S-matrix of a length of this line."""
        length = np.asarray(length_mm, dtype=float)
        return line(self.deg_per_mm * length, self.z_ohm, self.loss_db_per_mm * length)


def microstrip(w_mm: float, substrate: Substrate, f_ghz: ArrayLike) -> Microstrip:
    """A smooth copper strip `w_mm` wide. The substrate's er and tand hold at every frequency."""
    number("w_mm", w_mm, 1e-6)
    f = np.asarray(f_ghz, dtype=float)
    if not np.all(np.isfinite(f) & (f > 0)):
        raise InputError("a microstrip's frequencies must be above 0 GHz")
    grid, place = np.unique(f, return_inverse=True)
    with warnings.catch_warnings():
        # Copper under three skin depths only makes the loss optimistic, at tens of megahertz.
        warnings.filterwarnings("ignore", "Conductor loss calculation invalid")
        media = MLine(
            skrf.Frequency.from_f(grid, unit="GHz"),
            w=w_mm * 1e-3,
            h=substrate.h_mm * 1e-3,
            t=substrate.t_mm * 1e-3 or None,
            ep_r=max(substrate.er, 1 + 1e-9),  # the dielectric loss divides by er - 1
            tand=substrate.tand,
            rho=1 / COPPER_S_PER_M,
            rough=0,
            diel="frequencyinvariant",
        )
    eeff = media.ep_reff_f.real[place]
    return Microstrip(
        z_ohm=media.z0_characteristic.real[place],
        eeff=eeff,
        deg_per_mm=360 * f * np.sqrt(eeff) / C_MM_GHZ,
        loss_db_per_mm=media.gamma.real[place] * 20 / np.log(10) * 1e-3,
    )


def width_mm(z_ohm: float, substrate: Substrate, f_ghz: float) -> float:
    """The width of the strip whose impedance is `z_ohm`."""

    def impedance(w_mm: float) -> float:
        return float(microstrip(w_mm, substrate, f_ghz).z_ohm)

    narrow, wide = (ratio * substrate.h_mm for ratio in _W_OVER_H)
    lowest, highest = impedance(wide), impedance(narrow)
    if not lowest <= number("z_ohm", z_ohm) <= highest:
        raise InputError(
            f"no microstrip on this substrate has {z_ohm:.4g} ohm: "
            f"it gives {lowest:.3g} to {highest:.3g} ohm"
        )
    return float(brentq(lambda w: impedance(w) - z_ohm, narrow, wide, xtol=1e-9))
