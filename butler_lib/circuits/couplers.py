"""Branch-line couplers: the ring of any phase difference, its synthesis, and longer ladders.

Equation numbers are those of Bekasiewicz and Koziel, Sensors 21, 851 (2021).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from butler_lib.circuits.checks import number
from butler_lib.circuits.parts import junction, line
from butler_lib.circuits.solver import Link, Port, connect
from butler_lib.circuits.waves import Z0_OHM
from butler_lib.errors import InputError


class Ring(NamedTuple):
    """Arms 1-4 and 2-3 are Z1 and 90 degrees; arm 1-2 is Z2 and phi2; arm 4-3 is Z2 and phi3."""

    z1_ohm: float
    z2_ohm: float
    phi2_deg: float
    phi3_deg: float

    def s(self, f_over_f0: ArrayLike = 1.0) -> np.ndarray:
        """The S-matrix of the ring made of ideal lines."""
        scale = np.asarray(f_over_f0, dtype=float)
        branch = line(90 * scale, self.z1_ohm)
        upper = line(self.phi2_deg * scale, self.z2_ohm)
        return ladder([branch, branch], [upper], [line(self.phi3_deg * scale, self.z2_ohm)])


def estimated_ring(beta_deg: float) -> Ring:
    """The paper's closed-form estimate (eq. 7 and 10), which keeps the 90 degree ring's impedances.

    Eq. 10 takes |beta|. Eq. 9 as printed does not give the paper's own phi3; 180 - phi2 does.
    """
    return _ring(_lag_rad(beta_deg), 1.0, math.sqrt(0.5))


def exact_ring(beta_deg: float = 90.0) -> Ring:
    """The ring that is matched and isolated, splits equally and gives |beta|, exactly, at f0."""
    lag = _lag_rad(beta_deg)
    z1 = math.sin(lag)
    return _ring(lag, z1, z1 / math.hypot(1, z1))


def _lag_rad(beta_deg: float) -> float:
    lag = abs(number("beta_deg", beta_deg))
    if not 1 <= lag <= 179:
        raise InputError(f"a ring gives |beta| from 1 to 179 degrees, not {lag:g}")
    return math.radians(lag)


def _ring(lag: float, z1: float, z2: float) -> Ring:
    phi3_deg = math.degrees(math.atan2(math.sin(lag), z2 * math.cos(lag)))
    return Ring(z1 * Z0_OHM, z2 * Z0_OHM, 180 - phi3_deg, phi3_deg)


def ladder(
    branches: Sequence[ArrayLike],
    upper: Sequence[ArrayLike],
    lower: Sequence[ArrayLike] | None = None,
) -> np.ndarray:
    """A coupler from two-ports: its branches, and the arms between them on each rail.

    Port 1 of a branch is on the upper rail, and port 1 of an arm is on the left. The junctions
    are ideal. `lower` is `upper` unless given.
    """
    lower = upper if lower is None else lower
    if not len(branches) - 1 == len(upper) == len(lower):
        raise InputError("a ladder has one arm fewer on each rail than it has branches")
    tee = junction()
    parts: dict[str, ArrayLike] = {f"branch {k}": s for k, s in enumerate(branches)}
    links: list[Link] = []
    ends: list[Port] = []
    for end, (rail, arms) in enumerate((("upper", upper), ("lower", lower)), 1):
        for k in range(len(branches)):
            parts[f"{rail} tee {k}"] = tee
            links.append(((f"{rail} tee {k}", 3), (f"branch {k}", end)))
        for k, arm in enumerate(arms):
            parts[f"{rail} {k}"] = arm
            links.append(((f"{rail} tee {k}", 2), (f"{rail} {k}", 1)))
            links.append(((f"{rail} {k}", 2), (f"{rail} tee {k + 1}", 1)))
        ends += [(f"{rail} tee 0", 1), (f"{rail} tee {len(arms)}", 2)]
    return connect(parts, links, [ends[0], ends[1], ends[3], ends[2]])


def multi_branch(
    branch_ohm: Sequence[float], arm_ohm: Sequence[float], f_over_f0: ArrayLike = 1.0
) -> np.ndarray:
    """A ladder of ideal quarter-wave lines with these impedances."""
    quarter = 90 * np.asarray(f_over_f0, dtype=float)
    return ladder([line(quarter, z) for z in branch_ohm], [line(quarter, z) for z in arm_ohm])
