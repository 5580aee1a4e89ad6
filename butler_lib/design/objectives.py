"""What the optimiser minimises: eq. 11 to 14 of Bekasiewicz and Koziel (2021), and a minimax.

Each takes S over the band, of shape (frequencies, p, p), and `centre`, the index of f0 in it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from butler_lib.analysis.merit import imbalance_db, step_errors_deg, transmission
from butler_lib.circuits.waves import db, delay, from_db


def _excess(value: ArrayLike, target: float) -> float:
    """The paper's penalty: the squared, relative amount by which a target is missed."""
    return float((np.maximum(np.subtract(value, target), 0) / target) ** 2)


def coupler_objective(
    s: np.ndarray, centre: int, beta_deg: float, match_db: float = -20.0
) -> float:
    """Eq. 11: an equal split and the phase |beta| at f0, and `match_db` across the band.

    The paper gives no units. The split is taken in dB and the phases in radians.
    """
    at_f0, lag = s[centre], delay(abs(beta_deg))
    split = db(at_f0[2, 0]) - db(at_f0[1, 0])
    from_1 = np.angle(at_f0[1, 0] * at_f0[2, 0].conj() * lag)
    from_4 = np.angle(-at_f0[1, 3] * at_f0[2, 3].conj() * lag)
    match = _excess(db(s[:, [0, 3], 0]).max(), match_db)
    return float(1000 * split**2 + 500 * match + 1000 * (from_1**2 + from_4**2))


def mean_imbalance_db(t: np.ndarray) -> float:
    """Eq. 13: ΔM, averaged over the inputs."""
    return float(imbalance_db(t).mean())


def mean_phase_spread_deg(t: np.ndarray, steps_deg: ArrayLike) -> float:
    """Eq. 14: the range of an input's steps, averaged over the inputs.

    The target counts as one of the steps. Without it, steps that are all wrong by the same
    angle would score zero.
    """
    errors = step_errors_deg(t, steps_deg)
    return float((errors.max(axis=0, initial=0) - errors.min(axis=0, initial=0)).mean())


def matrix_objective(s: np.ndarray, centre: int, steps_deg: ArrayLike) -> float:
    """Eq. 12, with the paper's weights and targets. It is zero once all four targets are met."""
    t, n = transmission(s[centre]), s.shape[-1] // 2
    returned = db(np.abs(s[:, :n, :n]).max(axis=(1, 2)))
    return (
        400 * _excess(returned.max(), -15)
        + _excess(mean_imbalance_db(t), 0.2)
        + _excess(mean_phase_spread_deg(t, steps_deg), 1.5)
        + 10 * _excess(returned[centre], -30)
    )


class Limits(NamedTuple):
    """A specification, for the worst input."""

    r_bw_db: float
    i_bw_db: float
    dm_bw_db: float
    dm_f0_db: float
    dp_bw_deg: float
    dp_f0_deg: float


def limit_ratios(s: np.ndarray, centre: int, steps_deg: ArrayLike, limits: Limits) -> np.ndarray:
    """Each response over its limit; the specification is met when none is above 1.

    R and I count as amplitudes. Every pair of outputs and both signs of each error have an entry
    of their own, so the entries are smooth, and a minimax search sees each corner coming.
    """
    t, n = transmission(s), s.shape[-1] // 2
    allowed = np.where(np.eye(n, dtype=bool), from_db(limits.r_bw_db), from_db(-limits.i_bw_db))
    levels, (one, other) = db(t), np.triu_indices(n, 1)
    gaps, errors = levels[:, one] - levels[:, other], step_errors_deg(t, steps_deg)
    signed = np.concatenate(
        [
            gaps / limits.dm_bw_db,
            gaps[centre] / limits.dm_f0_db,
            errors / limits.dp_bw_deg,
            errors[centre] / limits.dp_f0_deg,
        ],
        axis=None,
    )
    returned = (np.abs(s[:, :n, :n]) / allowed)[:, np.tri(n, dtype=bool)]
    return np.concatenate([returned, signed, -signed], axis=None)
