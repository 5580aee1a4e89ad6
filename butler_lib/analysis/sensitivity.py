"""Parts with one fault each, for the sensitivity study of Acri et al. (2022, section II).

A fault is written into an otherwise ideal S-matrix, as in the paper. Such a part need not be
passive: `power_gain` tells by how much. Every argument broadcasts over trials.
"""

import numpy as np
from numpy.typing import ArrayLike

from butler_lib.analysis.merit import imbalance_db, phase_error_deg, transmission
from butler_lib.circuits.matrix import Matrix, Parts
from butler_lib.circuits.parts import crossover, four_port, hybrid
from butler_lib.circuits.waves import delay


def faulty_hybrid(
    *,
    imbalance_db: ArrayLike = 0.0,
    phase_error_deg: ArrayLike = 0.0,
    s11: ArrayLike = 0.0,
    s41: ArrayLike = 0.0,
) -> np.ndarray:
    """A quadrature hybrid whose outputs are 90 degrees plus `phase_error_deg` apart."""
    return _spoil(hybrid(imbalance_db=imbalance_db), phase_error_deg, s11, s41)


def faulty_crossover(
    *,
    isolation_db: ArrayLike = np.inf,
    phase_error_deg: ArrayLike = 0.0,
    s11: ArrayLike = 0.0,
    s41: ArrayLike = 0.0,
) -> np.ndarray:
    """A leaky crossover whose crossing path lags its leak by a further `phase_error_deg`."""
    return _spoil(crossover(isolation_db=isolation_db), phase_error_deg, s11, s41)


def _spoil(s: np.ndarray, error_deg: ArrayLike, s11: ArrayLike, s41: ArrayLike) -> np.ndarray:
    """Ports 2 and 3 share the phase error equally, in opposite senses."""
    half = delay(np.divide(error_deg, 2))
    return four_port(s11, s[..., 1, 0] / half, s[..., 2, 0] * half, s41)


def power_gain(s: np.ndarray) -> np.ndarray:
    """The most power that any excitation gets back, over what it put in: at most 1 if passive."""
    return np.linalg.svd(s, compute_uv=False)[..., 0] ** 2


def worst_errors(matrix: Matrix, parts: Parts) -> tuple[np.ndarray, np.ndarray]:
    """ΔM in dB and ΔP in degrees of the worst input, for each trial: the paper's eq. 1 and 2."""
    t = transmission(matrix.solve(parts))
    return imbalance_db(t).max(axis=-1), phase_error_deg(t, matrix.steps_deg).max(axis=-1)
