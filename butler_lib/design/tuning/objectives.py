"""What the optimiser minimises: eq. 11 to 14 of Bekasiewicz and Koziel (2021), and a minimax.

Each takes S over the band, of shape (frequencies, p, p), and `centre`, the index of f0 in it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from butler_lib.analysis.merit import imbalance_db, step_errors_deg, transmission
from butler_lib.circuits.waves import db, delay, from_db

# In the order of `Limits`. R and I are amplitudes, which move by only 12 % for a decibel.
_POWERS = (6, 8, 3, 2, 3, 2)
_MARGINS = (0.03, 0.05, 0.12, 0.12, 0.12, 0.12)  # inside an aim, that are worth striving for


def _excess(value: ArrayLike, target: float) -> float:
    """The paper's penalty: the squared, relative amount by which a target is missed."""
    return float((np.maximum(np.subtract(value, target), 0) / target) ** 2)


def coupler_objective(
    s: np.ndarray, centre: int, beta_deg: float, match_db: float = -20.0, *, port_4: bool = False
) -> float:
    """Eq. 11: an equal split and the phase |beta| at f0, and `match_db` across the band.

    The paper gives no units. The split is taken in dB and the phases in radians. It asks for a
    match at port 1 only; a folded ring is lopsided, and needs `port_4` as well.
    """
    at_f0, lag = s[centre], delay(abs(beta_deg))
    split = db(at_f0[2, 0]) - db(at_f0[1, 0])
    from_1 = np.angle(at_f0[1, 0] * at_f0[2, 0].conj() * lag)
    from_4 = np.angle(-at_f0[1, 3] * at_f0[2, 3].conj() * lag)
    match = _excess(db(s[:, [0, 3], 0]).max(), match_db)
    match += port_4 * _excess(db(s[:, 3, 3]).max(), match_db)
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


def limit_ratios(
    s: np.ndarray, centre: int, steps_deg: ArrayLike, limits: Limits, arrays: int = 1
) -> np.ndarray:
    """Each response over its limit; the specification is met when none is above 1.

    R and I count as amplitudes. Every pair of outputs and both signs of each error have an entry
    of their own, so the entries are smooth, and a minimax search sees each corner coming.
    """
    return np.concatenate(ratios(s, centre, steps_deg, limits, arrays))


def penalties(
    s: np.ndarray, centre: int, steps_deg: ArrayLike, aims: Limits, arrays: int = 1
) -> tuple[np.ndarray, ...]:
    """A group of entries for each figure of merit, whose largest is 1 when it is on its aim.

    A plain minimax gives up everything else for the one figure that cannot reach its aim. The
    sum over these groups trades instead: a power of each ratio sets what a miss costs. A
    ramp that starts just inside the aim makes meeting one aim worth more than beating another.
    """

    def cost(ratio: ArrayLike, power: int, margin: float) -> np.ndarray:
        ramp = np.logaddexp(0, 4 * (np.subtract(ratio, 1) / margin + 1)) / 4
        return np.maximum(ratio, 0) ** power + ramp

    each = zip(ratios(s, centre, steps_deg, aims, arrays), _POWERS, _MARGINS, strict=True)
    return tuple(cost(r, power, margin) / cost(1, power, margin) for r, power, margin in each)


def ratios(
    s: np.ndarray, centre: int, steps_deg: ArrayLike, limits: Limits, arrays: int = 1
) -> list[np.ndarray]:
    """The entries of `limit_ratios`, in a group for each of the `limits`."""
    t, n = transmission(s, arrays), s.shape[-1] // 2
    levels, (one, other) = db(t), np.triu_indices(n // arrays, 1)
    gaps, errors = levels[:, one] - levels[:, other], step_errors_deg(t, steps_deg)
    signed = (gaps, gaps[centre], errors, errors[centre])
    return [
        abs(s[:, range(n), range(n)]).ravel() / from_db(limits.r_bw_db),
        abs(s[:, *np.triu_indices(n, 1)[::-1]]).ravel() / from_db(-limits.i_bw_db),
        *(np.append(v, -v) / limit for v, limit in zip(signed, limits[2:], strict=True)),
    ]
