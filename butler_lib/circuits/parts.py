"""The S-matrices of lines, hybrids, crossovers and switches, referred to 50 ohm.

Every argument broadcasts, and the result has shape (..., p, p). A part becomes dispersive when
its angles are scaled by f/f0. Four-ports are numbered clockwise from the upper left:

    1 --+--+-- 2        hybrid:    1 to 2 through, 1 to 3 coupled, 4 isolated
    4 --+--+-- 3        crossover: 1 to 3 and 4 to 2
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from butler_lib.circuits.solver import connect
from butler_lib.circuits.waves import Z0_OHM, delay, from_db
from butler_lib.errors import InputError


def reciprocal(size: int, entries: Mapping[tuple[int, int], ArrayLike]) -> np.ndarray:
    """A symmetric S-matrix from its entries {(i, j): S_ij}, counted from 1; the rest are 0."""
    cases = np.broadcast_shapes(*(np.shape(value) for value in entries.values()))
    s = np.zeros((size, size, *cases), dtype=complex)
    for (i, j), value in entries.items():
        s[i - 1, j - 1] = s[j - 1, i - 1] = value
    return np.moveaxis(s, (0, 1), (-2, -1))


def four_port(s11: ArrayLike, s21: ArrayLike, s31: ArrayLike, s41: ArrayLike) -> np.ndarray:
    """A four-port with two planes of symmetry, from its first column."""
    entries = {(port, port): s11 for port in (1, 2, 3, 4)}
    entries |= {(2, 1): s21, (3, 4): s21, (3, 1): s31, (2, 4): s31, (4, 1): s41, (3, 2): s41}
    return reciprocal(4, entries)


def shifter(theta_deg: ArrayLike, loss_db: ArrayLike = 0.0) -> np.ndarray:
    """A matched two-port that delays by `theta_deg`."""
    return reciprocal(2, {(2, 1): delay(theta_deg) / from_db(loss_db)})


def line(theta_deg: ArrayLike, z_ohm: ArrayLike = Z0_OHM, loss_db: ArrayLike = 0.0) -> np.ndarray:
    """A transmission line. `loss_db` is the attenuation along its whole length."""
    z = np.asarray(z_ohm)
    step, travel = (z - Z0_OHM) / (z + Z0_OHM), delay(theta_deg) / from_db(loss_db)
    bounces = 1 - (step * travel) ** 2
    s11 = step * (1 - travel**2) / bounces
    return reciprocal(2, {(1, 1): s11, (2, 2): s11, (2, 1): travel * (1 - step**2) / bounces})


def junction(ports: int = 3) -> np.ndarray:
    """Lines that meet at one point."""
    return np.full((ports, ports), 2 / ports, dtype=complex) - np.eye(ports)


def hybrid(
    beta_deg: ArrayLike = 90.0, *, imbalance_db: ArrayLike = 0.0, loss_db: ArrayLike = 0.0
) -> np.ndarray:
    """A matched, isolated coupler whose port 3 lags port 2 by |beta|, with S21 real.

    From port 4, port 2 lags port 3 by 180 - |beta|, which a lossless coupler must.
    `imbalance_db` is |S21| over |S31|.
    """
    ratio, lag = from_db(imbalance_db), delay(np.abs(beta_deg))
    coupled = 1 / np.sqrt(1 + ratio**2) / from_db(loss_db)
    through, across = ratio * coupled, coupled * lag
    return reciprocal(
        4, {(2, 1): through, (3, 1): across, (2, 4): across, (3, 4): -through * lag**2}
    )


def crossover(
    theta_deg: ArrayLike = 0.0, *, isolation_db: ArrayLike = np.inf, loss_db: ArrayLike = 0.0
) -> np.ndarray:
    """A matched crossover that delays by `theta_deg` and leaks S21 = j eps (Acri et al. 2022)."""
    leak = 1 / from_db(isolation_db)
    if np.any(leak > 1):
        raise InputError("isolation_db is an attenuation, and cannot be negative")
    travel = delay(theta_deg) / from_db(loss_db)
    return four_port(0, 1j * leak * travel, np.sqrt(1 - leak**2) * travel, 0)


def cascaded_crossover(coupler: ArrayLike, link: ArrayLike | None = None) -> np.ndarray:
    """Two quadrature hybrids in cascade, joined directly or by a pair of the two-port `link`."""
    link = shifter(0) if link is None else link
    return connect(
        {"left": coupler, "right": coupler, "upper": link, "lower": link},
        [
            (("left", 2), ("upper", 1)),
            (("upper", 2), ("right", 1)),
            (("left", 3), ("lower", 1)),
            (("lower", 2), ("right", 4)),
        ],
        [("left", 1), ("right", 2), ("right", 3), ("left", 4)],
    )


def spdt(
    throw: int,
    *,
    theta_deg: ArrayLike = 0.0,
    loss_db: ArrayLike = 0.0,
    isolation_db: ArrayLike = np.inf,
) -> np.ndarray:
    """An absorptive switch from port 1 to port 2 (`throw` 0) or to port 3 (`throw` 1).

    `isolation_db` is the level of the open path below the closed one.
    """
    if throw not in (0, 1):
        raise InputError(f"a switch's throw is 0 or 1, not {throw!r}")
    leak = 1 / from_db(isolation_db)
    closed = delay(theta_deg) / from_db(loss_db) / np.sqrt(1 + leak**2)
    return reciprocal(3, {(2 + throw, 1): closed, (3 - throw, 1): closed * leak})


def switched_line(switch: ArrayLike, first: ArrayLike, second: ArrayLike) -> np.ndarray:
    """A one-bit phase shifter: two copies of the three-port `switch` choose one of two lines."""
    return connect(
        {"in": switch, "out": switch, "first": first, "second": second},
        [
            (("in", 2), ("first", 1)),
            (("first", 2), ("out", 2)),
            (("in", 3), ("second", 1)),
            (("second", 2), ("out", 3)),
        ],
        [("in", 1), ("out", 1)],
    )
