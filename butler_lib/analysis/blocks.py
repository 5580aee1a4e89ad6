"""Worst-case figures of one hybrid or crossover over a band, numbered as in `circuits.parts`."""

import numpy as np

from butler_lib.circuits.waves import db


def output_waves(s: np.ndarray, crossing: bool) -> np.ndarray:
    """The two wanted waves, (..., 2): a hybrid's S21 and S31, or a crossover's S31 and S24."""
    return s[..., [2, 1], [0, 3]] if crossing else s[..., [1, 2], 0]


def phase_difference_deg(s: np.ndarray, crossing: bool) -> np.ndarray:
    """The phase of the first wanted wave less that of the second."""
    waves = output_waves(s, crossing)
    return np.angle(waves[..., 0] / waves[..., 1], deg=True)


def worst_case(s: np.ndarray, crossing: bool) -> dict[str, float]:
    """The figures of Van Messem et al. (2022, Table III), over S of shape (frequencies, 4, 4).

    The loss is the weaker output's, and the phase imbalance is the difference's peak-to-peak.
    """
    levels = db(output_waves(s, crossing))
    return {
        "excess_loss_db": float(-levels.min() - (0 if crossing else db(np.sqrt(2)))),
        "imbalance_db": float(np.ptp(levels, axis=-1).max()),
        "return_loss_db": float(-db(np.diagonal(s, axis1=-2, axis2=-1)).max()),
        "isolation_db": float(-db(s[:, [1, 3] if crossing else [3], 0]).max()),
        "phase_imbalance_deg": float(np.ptp(phase_difference_deg(s, crossing))),
    }
