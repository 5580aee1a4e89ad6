"""Finding swapped cables, and the phase step that a board was built for."""

from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np
from numpy.typing import NDArray

from butler_lib.analysis.merit import step_errors_deg, transmission
from butler_lib.circuits.topologies import conventional, target_steps_deg
from butler_lib.circuits.waves import wrap_deg
from butler_lib.measurement.sweep import Complex, Sweep

_WRONG = 0.04  # of the power: what is left by step errors of some 15 degrees
_BETTER = 0.35  # a new order must leave less than this share of the misfit
_TIE = 0.01
_STEP_DEG = 2.5  # a guessed step is a multiple of this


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
    """The order that makes a one-frequency `board` most like `expected`, if clearly better."""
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
    best, *others = sorted(tied[moves == moves.min()], key=lambda k: round(float(misfits[k]), 3))
    orders = [tuple((np.argsort(places[k]) + 1).tolist()) for k in (best, *others[:3])]
    return PortOrder(orders[0], float(before), float(misfits[best]), tuple(orders[1:]))


def likely_step_deg(board: Sweep) -> float:
    """The conventional step, unless a one-frequency `board` clearly has another.

    Two of its cables may be swapped.
    """
    n = board.ports // 2
    usual, same = -180 / n, np.arange(2 * n)
    offsets = np.array(sorted(np.arange(-180, 180, _STEP_DEG), key=abs))
    # Another step is the same matrix with a phase ramp along its outputs.
    ramps = np.exp(1j * np.radians(np.outer(offsets, np.maximum(same - n, 0))))
    ideals = conventional(n).solve() * ramps[:, :, None] * ramps[:, None, :]
    orders = [same, *(_swaps(2 * n) if n <= 8 else ())]
    boards = [board.reordered(tuple(order + 1)) for order in orders]
    misfits = np.array([_misfit(each, ideals, same[None]) for each in boards])
    if misfits[0].min() < _WRONG:
        misfits = misfits[:1]
    # A swap at one step can equal another swap half a turn on; the nearer step is the likelier.
    order, best = np.unravel_index(np.argmin(misfits + 1e-6 * abs(offsets)), misfits.shape)
    if not misfits[order, best] < min(_WRONG, misfits[:, 0].min() / 2):
        return usual
    # One wrong shifter moves the mean of the steps, but not their median.
    t = transmission(boards[order].phasors()[0])
    errors = step_errors_deg(t, target_steps_deg(usual + offsets[best], n))
    known = errors[np.isfinite(errors)]
    offset = offsets[best] + (_STEP_DEG * round(np.median(known) / _STEP_DEG) if known.size else 0)
    return float(wrap_deg(usual + offset)) if abs(offset) > 2 * _STEP_DEG else usual


def _swaps(ports: int) -> list[NDArray[np.int64]]:
    swaps = []
    for a, b in combinations(range(ports), 2):
        swaps.append(np.arange(ports))
        swaps[-1][[a, b]] = b, a
    return swaps


def _permuted(expected: Complex, places: NDArray[np.int64]) -> Complex:
    return expected[places[:, :, None], places[:, None, :]]


def _descend(board: Sweep, expected: Complex) -> NDArray[np.int64]:
    """Too many orders to try them all: keep taking the best swap, or reversal of one side."""
    same, n = np.arange(board.ports), board.ports // 2
    moves = [same, np.r_[same[:n][::-1], same[n:]], np.r_[same[:n], same[n:][::-1]]]
    moves += _swaps(board.ports)
    places = same
    for _ in range(board.ports):
        tried = places[np.array(moves)]
        best = int(np.argmin(_misfit(board, _permuted(expected, tried), tried).round(6)))
        if not best:
            break
        places = tried[best]
    return places[None]


def _misfit(board: Sweep, expected: Complex, places: NDArray[np.int64]) -> NDArray[np.float64]:
    """The share of power that each candidate leaves unexplained, at any loss and input phases."""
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
