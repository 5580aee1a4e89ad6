"""A matrix's beams over a band, with an element pattern fitted to one measured frequency."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from butler_lib.analysis.beams import ElementPattern, beam_table, cosine_element
from butler_lib.circuits.waves import C_MM_GHZ

_STEEPEST = 8.0


class Element(NamedTuple):
    """An antenna whose power falls as cos^exponent, with `gain_dbi` at `f_ghz`.

    Its effective area is the same at every frequency, so its gain rises as f².
    """

    exponent: float
    gain_dbi: float
    f_ghz: float

    def at(self, f_ghz: float) -> ElementPattern:
        return cosine_element(self.exponent, self.gain_dbi + 20 * np.log10(f_ghz / self.f_ghz))


def beams_over_band(
    t: np.ndarray, f_ghz: ArrayLike, pitch_mm: float, element: Element
) -> pd.DataFrame:
    """`beam_table` for each frequency of `t` (frequencies, elements, beams), indexed by both."""
    tables = {
        f: beam_table(waves, pitch_mm * f / C_MM_GHZ, element.at(f))
        for f, waves in zip(np.atleast_1d(f_ghz).tolist(), t, strict=True)
    }
    return pd.concat(tables, names=["f_ghz"])


def fit_element(
    t: np.ndarray, f_ghz: float, pitch_mm: float, directions_deg: ArrayLike, gains_dbi: ArrayLike
) -> Element:
    """The exponent that best gives these beam directions, then the gain that gives their mean."""

    def beams(exponent: float) -> pd.DataFrame:
        return beam_table(t, pitch_mm * f_ghz / C_MM_GHZ, cosine_element(exponent))

    def misfit(exponent: float) -> float:
        return float(np.sum((beams(exponent)["direction_deg"].to_numpy() - directions_deg) ** 2))

    exponent = float(minimize_scalar(misfit, bounds=(0, _STEEPEST), options={"xatol": 1e-3}).x)
    gain_dbi = np.mean(gains_dbi - beams(exponent)["peak_db"].to_numpy())
    return Element(exponent, float(gain_dbi), f_ghz)
