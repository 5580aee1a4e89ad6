"""The matrices of the workbook: Butler's of any order, and the papers' variations on the 4x4.

The papers' 4x4 matrices all have the same ten parts:

    1 - H1 - PS1 - H3 - PS3 - 5
    2 - H1 - X1  - H3 - X2  - 6
    3 - H2 - X1  - H4 - X2  - 7
    4 - H2 - PS2 - H4 - PS4 - 8
"""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import skrf
from numpy.typing import ArrayLike

from butler_lib.circuits.checks import number
from butler_lib.circuits.matrix import Element, Kind, Matrix
from butler_lib.circuits.parts import shifter, spdt, switched_line
from butler_lib.circuits.waves import wrap_deg
from butler_lib.errors import InputError, InputWarning

ORDERS = (2, 4, 8, 16, 32, 64)
_PREFIX = {"hybrid": "H", "crossover": "X", "shifter": "PS"}
_SWITCHED_STEP_DEG = {"A": -67.5, "B": -22.5}
_EXTENDED = {"BM1": ((0, 90, 90, 270), 0.0), "BM2": ((45, 45, 0, 0), -45.0)}
_MOST_ENTRIES = 2**26  # 1 GB of S-parameters


def butler_matrix(
    n: int = 4,
    phase_step_deg: float | None = None,
    frequency: skrf.Frequency | ArrayLike | None = None,
) -> skrf.Network:
    """An ideal n x n Butler matrix: lossless, matched, and the same at every frequency.

    Inputs are ports 1..n, and outputs n+1..2n in array order. `phase_step_deg` is the step
    from input 1, by default -180/n. `frequency` is a `skrf.Frequency` or numbers in Hz, by
    default the one point 2.6 GHz.
    """
    matrix = conventional(n, phase_step_deg)
    if frequency is None:
        return matrix.network(f_ghz=2.6)
    f_hz = np.atleast_1d(frequency.f if isinstance(frequency, skrf.Frequency) else frequency)
    usable = f_hz.dtype.kind in "iuf" and f_hz.ndim == 1 and f_hz.size > 0
    if not (usable and np.isfinite(f_hz).all() and f_hz[0] >= 0 and (f_hz[1:] > f_hz[:-1]).all()):
        raise InputError("frequency must be a skrf.Frequency, or rising frequencies in Hz")
    if 0 < f_hz[-1] < 1000:
        doubt = f"frequency is in Hz, and ends at {f_hz[-1]:g}; for GHz, multiply it by 1e9"
        warnings.warn(doubt, InputWarning, stacklevel=2)
    most = _MOST_ENTRIES // (2 * n) ** 2
    if f_hz.size > most:
        raise InputError(f"{f_hz.size:,} frequencies is past the limit of {most:,} for n = {n}")
    network = matrix.network(f_ghz=f_hz / 1e9)
    if isinstance(frequency, skrf.Frequency):
        network.frequency = frequency.copy()
    return network


def target_steps_deg(phase_step_deg: float | None = None, n: int = 4) -> tuple[float, ...]:
    """Every input's step, given that of input 1. They lie 360/n apart, in bit-reversed order."""
    if isinstance(n, bool) or not isinstance(n, int | np.integer) or n not in ORDERS:
        raise InputError(f"n must be a power of two from 2 to {ORDERS[-1]}, not {n!r}")
    steps = np.array(
        [-180 / n if phase_step_deg is None else number("phase_step_deg", phase_step_deg)]
    )
    while len(steps) < n:
        steps = np.concatenate([steps, steps - 180 / len(steps)])
    return tuple(wrap_deg(steps).tolist())


def conventional(n: int = 4, phase_step_deg: float | None = None) -> Matrix:
    """Butler's matrix in one plane, from quadrature hybrids and fixed shifters.

    Each stage joins two matrices of half the size. Its hybrids put the two halves of their
    outputs 90 degrees apart, and a shifter on one half makes up the rest. Any step but -180/n
    needs shifters after the last stage too.
    """
    steps = target_steps_deg(phase_step_deg, n)
    board = _Board(n)
    for size in (2**stage for stage in range(1, int(n).bit_length())):
        board.hybrids()
        delays = np.zeros(n)
        for top in range(0, n, size):
            lag = float(wrap_deg(-90 - steps[top] * size / 2))
            delays[top + (lag > 0) : top + size : 2] = abs(lag)
        # Each block's outputs go into array order, then interleave with its neighbour's.
        rows = np.arange(n)
        ordered = rows - rows % size + rows % size // 2 + rows % 2 * size // 2
        paired = rows - rows % (2 * size) + rows % size * 2 + rows // size % 2
        board.route(delays, [ordered, paired] if size < n else [ordered])
    name = "conventional" if phase_step_deg is None else "Butler"
    return Matrix(f"{name} {n}×{n} matrix", tuple(board.elements), steps)


def four_by_four(
    title: str,
    phase_step_deg: float,
    shifters_deg: Sequence[float],
    betas_deg: Sequence[float] = (90, 90),
) -> Matrix:
    """A 4x4 with these four shifters, and these input and output couplers."""
    if np.shape(shifters_deg) != (4,) or np.shape(betas_deg) != (2,):
        raise InputError("a 4×4 matrix has four shifters, and two pairs of couplers")
    phases = dict(zip(("PS1", "PS2", "PS3", "PS4"), shifters_deg, strict=True))
    phases |= {f"H{k + 1}": abs(betas_deg[k // 2]) for k in range(4)}
    elements = (e._replace(phase_deg=float(phases.get(e.name, 0))) for e in conventional().elements)
    return Matrix(title, tuple(elements), target_steps_deg(phase_step_deg))


def coupler_phases_deg(phase_step_deg: float) -> tuple[float, float]:
    """beta1 and beta2 of the input and output couplers (Bekasiewicz and Koziel 2021, eq. 4, 5)."""
    beta2 = 2 * number("phase_step_deg", phase_step_deg)
    return beta2 / 2 - 45, beta2


def nonstandard(phase_step_deg: float) -> Matrix:
    """Bekasiewicz and Koziel's 4x4, whose couplers set the step. Its shifters stay at 45."""
    betas = coupler_phases_deg(phase_step_deg)
    if not -89.5 <= phase_step_deg <= -0.5:
        raise InputError(
            f"couplers give a step from -89.5 to -0.5 degrees, not {phase_step_deg:g}; "
            "the asymmetrical matrix gives any"
        )
    return four_by_four("nonstandard 4×4 matrix", phase_step_deg, (45, 45, 0, 0), betas)


def asymmetrical(phase_step_deg: float) -> Matrix:
    """The 4x4 of Tajik et al. (2019, eq. 8), whose shifters set the step: -45 - phi4/2.

    A negative delay is a line shorter than the crossover beside it.
    """
    phi4 = -90 - 2 * number("phase_step_deg", phase_step_deg)
    shifters = wrap_deg([(90 + phi4) / 2, (90 - phi4) / 2, -phi4, phi4]).tolist()
    return four_by_four("asymmetrical 4×4 matrix", phase_step_deg, shifters)


def switched(state: str) -> Matrix:
    """Tajik's switched 8x8 in state "A" or "B": one asymmetrical 4x4 with half the eight beams."""
    if state not in _SWITCHED_STEP_DEG:
        raise InputError(f"the switched matrix is in state 'A' or 'B', not {state!r}")
    return replace(asymmetrical(_SWITCHED_STEP_DEG[state]), title=f"switched matrix, state {state}")


def switched_shifters(
    state: str, *, crossover_deg: float = 0.0, loss_db: float = 0.0, isolation_db: float = np.inf
) -> dict[str, np.ndarray]:
    """Parts for `switched(state)`: each shifter as two lines between two switches of this loss."""
    names = switched(state).shifters_deg()
    switch = spdt("AB".index(state), loss_db=loss_db, isolation_db=isolation_db)
    a, b = (switched(each).shifters_deg(crossover_deg) for each in "AB")
    return {name: switched_line(switch, shifter(a[name]), shifter(b[name])) for name in names}


def double() -> Matrix:
    """Tajik's double 8x8: both states side by side. Outputs 9-12 and 13-16 feed two arrays."""
    halves = [switched(state) for state in "AB"]
    elements = tuple(
        e._replace(name=e.name + state, row=e.row + top)
        for half, state, top in zip(halves, "AB", (0, 4), strict=True)
        for e in half.elements
    )
    return Matrix("double 8×8 matrix", elements, halves[0].steps_deg + halves[1].steps_deg, 2)


def extended(state: str) -> Matrix:
    """The extended-beam 4x4 of Acri et al. (2022, Table 1) in state "BM1" or "BM2"."""
    if state not in _EXTENDED:
        raise InputError(f"the extended-beam matrix is in state 'BM1' or 'BM2', not {state!r}")
    shifters, step = _EXTENDED[state]
    return four_by_four(f"extended-beam matrix, state {state}", step, shifters)


class _Board:
    """Lays parts on rails from left to right, each in the first column that has room."""

    def __init__(self, n: int) -> None:
        self.free = [0] * n
        self.elements: list[Element] = []
        self.used: Counter[str] = Counter()

    def place(self, kind: Kind, row: int, phase_deg: float = 0.0, crossovers: int = 0) -> None:
        rows = slice(row, row + (1 if kind == "shifter" else 2))
        column = max(self.free[rows])
        self.free[rows] = [column + 1] * len(self.free[rows])
        self.used[kind] += 1
        name = f"{_PREFIX[kind]}{self.used[kind]}"
        self.elements.append(Element(name, kind, row, column, phase_deg, crossovers))

    def hybrids(self) -> None:
        self.free = [max(self.free)] * len(self.free)
        for row in range(0, len(self.free), 2):
            self.place("hybrid", row, 90.0)

    def route(self, delays_deg: np.ndarray, moves: Sequence[np.ndarray]) -> None:
        """Delay each rail, then carry row i to row `move[i]` by swapping neighbours."""
        n = len(self.free)
        origin, crossed, swaps = list(range(n)), [0] * n, []
        for move in moves:
            goal = move.tolist()
            while out_of_order := [row for row in range(n - 1) if goal[row] > goal[row + 1]]:
                for row in out_of_order:
                    for carried in (goal, origin):
                        carried[row], carried[row + 1] = carried[row + 1], carried[row]
                    crossed[origin[row]] += 1
                    crossed[origin[row + 1]] += 1
                    swaps.append(row)
        for row in range(n):
            if delays_deg[row] or crossed[row] < max(crossed):
                self.place("shifter", row, float(delays_deg[row]), max(crossed) - crossed[row])
        for row in swaps:
            self.place("crossover", row)
