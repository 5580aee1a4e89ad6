"""Finding swapped cables, and the phase step that a board was built for."""

from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np
from numpy.typing import NDArray

from butler_lib.circuits.topologies import conventional
from butler_lib.measurement.sweep import Complex, Sweep

_WRONG = 0.04  # of the power: what is left by step errors of some 15 degrees
_BETTER = 0.35  # a new order must leave less than this share of the misfit
_TIE = 0.01


@dataclass(frozen=True)
class PortOrder:
    """Port k of the design is the port labelled `order[k - 1]` in the files.

    `misfit_before` and `misfit_after` are shares of the power. `rivals` fit as well.
    """

    order: tuple[int, ...]
    misfit_before: float
    misfit_after: float
    rivals: tuple[tuple[int, ...], ...] = ()


def describe(order: tuple[int, ...]) -> str:
    moved = {place: port for place, port in enumerate(order, 1) if place != port}
    if any(moved[port] != place for place, port in moved.items()):
        return f"ports in the order {' '.join(map(str, order))}"
    pairs = [f"{place} and {port}" for place, port in moved.items() if place < port]
    return f"cables swapped at ports {', and at '.join(pairs)}"


def propose_order(board: Sweep, expected: Complex) -> PortOrder | None:
    """The order that makes a one-frequency `board` most like `expected`, if it is clearly better."""
    same = np.arange(board.ports)
    before = _misfit(board, expected[None], same[None])[0]
    if not before > _WRONG:
        return None
    places = np.array(list(permutations(same))) if board.ports <= 8 else _descend(board, expected)
    misfits = _misfit(board, _permuted(expected, places), places)
    if misfits.min() > _BETTER * before:
        return None
    # The matrix has symmetries, so several orders fit. The likeliest moves the fewest cables.
    tied = np.flatnonzero(misfits < misfits.min() * 1.2 + _TIE)
    moves = (places[tied] != same).sum(axis=1)
    best, *others = sorted(tied[moves == moves.min()], key=lambda k: round(misfits[k], 3))
    orders = [tuple((np.argsort(places[k]) + 1).tolist()) for k in (best, *others[:3])]
    return PortOrder(orders[0], float(before), float(misfits[best]), tuple(orders[1:]))


def likely_step_deg(board: Sweep) -> float:
    """The conventional step, unless a one-frequency `board` clearly has another."""
    n = board.ports // 2
    usual = -180 / n
    steps = usual + np.arange(-180, 180, 2.5)
    ideal = conventional(n).solve()
    # Another step is the same matrix with a phase ramp along its outputs.
    ramps = np.exp(1j * np.radians(np.outer(steps - usual, np.maximum(np.arange(-n, n), 0))))
    misfits = _misfit(board, ideal * ramps[:, :, None] * ramps[:, None, :], np.arange(2 * n)[None])
    best = int(np.argmin(misfits))
    clear = misfits[best] < min(_WRONG, misfits[steps == usual][0] / 2)
    return float(
        (steps[best] + 180) % 360 - 180 if clear and abs(steps[best] - usual) > 5 else usual
    )


def _permuted(expected: Complex, places: NDArray[np.int64]) -> Complex:
    return expected[places[:, :, None], places[:, None, :]]


def _descend(board: Sweep, expected: Complex) -> NDArray[np.int64]:
    """Too many orders to try them all: keep taking the best swap, or reversal of one side."""
    same, n = np.arange(board.ports), board.ports // 2
    moves = [same, np.r_[same[:n][::-1], same[n:]], np.r_[same[:n], same[n:][::-1]]]
    for a, b in combinations(same, 2):
        moves.append(same.copy())
        moves[-1][[a, b]] = b, a
    places = same
    for _ in range(board.ports):
        tried = places[np.array(moves)]
        best = int(np.argmin(_misfit(board, _permuted(expected, tried), tried).round(6)))
        if not best:
            break
        places = tried[best]
    return places[None]


def _misfit(board: Sweep, expected: Complex, places: NDArray[np.int64]) -> NDArray[np.float64]:
    """The share of power that each candidate leaves unexplained, given any loss and input phases."""
    size = board.magnitudes()[0]
    waves = np.nan_to_num(board.phasors()[0])
    known = board.known
    size = np.where(np.isnan(size), known * np.sqrt(2 / board.ports), size)
    waves = size * np.exp(1j * np.angle(waves)) * (waves != 0)
    phased = abs(np.einsum("ij,kij->kj", waves.conj(), expected))
    phased += np.einsum("ij,kij->kj", size * (waves == 0), abs(expected))
    # Driven from an output, the phases are those of the inputs' feeds, which are arbitrary.
    plain = np.einsum("ij,kij->kj", size, abs(expected))
    overlap = np.where(places < board.ports // 2, phased, plain).sum(axis=1)
    power = np.einsum("ij,kij->k", known, abs(expected) ** 2) * np.sum(size**2)
    return 1 - overlap**2 / np.maximum(power, 1e-30)
