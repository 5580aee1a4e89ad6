"""Tune the SIW parts on the field solver.

`python -m butler_lib.design.siw.tuning FILE` writes the record that the workbook ships.
"""

import sys
import warnings
from collections.abc import Callable
from dataclasses import astuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import least_squares

from butler_lib.design.siw import record
from butler_lib.design.siw.record import CENTRE_GHZ, Design
from butler_lib.em.siw.guide import Guide
from butler_lib.em.siw.parts import MAX_BOW_DEG, Shifter, ShortSlot, Way
from butler_lib.em.siw.posts import Switch
from butler_lib.em.siw.solver import Model
from butler_lib.errors import InputWarning

Vector = NDArray[np.float64]

SLOT_FREEDOM = 0.045  # of each printed dimension
SHIFTER_TOLERANCE_DEG = 3.0


def derive_design(guide: Guide) -> Design:
    """Tune the printed coupler and crossover, then each shifter against that crossover."""
    coupler, crossover = record.printed_slots()
    coupler, crossover = tune_slot(guide, coupler, 0.5), tune_slot(guide, crossover, 1.0)
    delay_deg = -np.angle(Model(crossover.draw(guide)).field(CENTRE_GHZ).s[3, 0], deg=True)
    shifters = {
        name: [
            tune_shifter(guide, switch, crossover.length_mm, delay_deg + np.array(shifts))
            for shifts in record.SHIFTS_DEG
        ]
        for name, switch in record.SWITCHES.items()
    }
    return Design(coupler, crossover, shifters)


def tune_slot(guide: Guide, start: ShortSlot, coupled_power: float) -> ShortSlot:
    """Move cavity, slot and waist a little, for the wanted split and the least power sent back."""
    size = np.array(astuple(start)[:3])

    def build(scale: Vector) -> ShortSlot:
        cavity, slot, waist = (size * scale).round(3).tolist()
        return ShortSlot(cavity, slot, waist, start.access_mm)

    def errors(scale: Vector) -> Vector:
        s = Model(build(scale).draw(guide)).field(CENTRE_GHZ).s[:, 0]
        # Zero when the outputs are in quadrature and in the wanted ratio. It weighs most, as the
        # matrix is far more sensitive to it than to the waves sent back.
        split = (np.sqrt(coupled_power) * s[2] - 1j * np.sqrt(1 - coupled_power) * s[3]) / s[3]
        return np.array([3 * split.real, 3 * split.imag, abs(s[0]), abs(s[1])])

    ones = np.ones(3)
    return build(_fit(errors, ones, 0.005 * ones, 1 - SLOT_FREEDOM, 1 + SLOT_FREEDOM))


def tune_shifter(guide: Guide, switch: Switch, length_mm: float, delays_deg: Vector) -> Shifter:
    """Find the two ways whose delays, less whole turns, are `delays_deg`.

    A small step is made by switching the width of one bow, and a large one by switching to a
    taller bow. The capacitance of floating posts adds delay, so diodes start from less of each.
    """
    step_deg = delays_deg[1] - delays_deg[0]
    loaded, two_bows = switch.off_pf > 0, step_deg > 180
    if two_bows:  # each way's bow and widening; the two spare dimensions improve the match
        start = [44, 68, -0.1, -0.1] if loaded else [58, 90, 0.0, 0.0]
        steps, low, high = [1, 1, 0.04, 0.04], [10, 10, -1, -1.0], [MAX_BOW_DEG, MAX_BOW_DEG, 1, 1]
    else:  # the bow, and how far the outer wall moves either way
        start = [62, step_deg / (300 if loaded else 180)]
        steps, low, high = [1, 0.04], [10, 0.1], [MAX_BOW_DEG, 1]

    def build(x: Vector) -> Shifter:
        a, b, *widen = x.round(3).tolist()
        ways = (Way(a, widen[0]), Way(b, widen[1])) if two_bows else (Way(a, -b), Way(a, b))
        return Shifter(ways, length_mm)

    def errors(x: Vector) -> Vector:
        drawings = (build(x).draw(guide, way) for way in (1, 2))
        s11, s21 = np.transpose([Model(d, switch).field(CENTRE_GHZ).s[:, 0] for d in drawings])
        return np.append(np.angle(s21 * np.exp(1j * np.radians(delays_deg))), 0.3 * np.abs(s11))

    best = _fit(errors, np.array(start), np.array(steps), low, high)
    worst_deg = np.degrees(np.abs(errors(best)[:2]).max())
    if worst_deg > SHIFTER_TOLERANCE_DEG:
        message = f"the shifter with a {step_deg:.0f}° step is left {worst_deg:.1f}° off"
        warnings.warn(message, InputWarning, stacklevel=2)
    return build(best)


def _fit(
    errors: Callable[[Vector], Vector],
    start: Vector,
    steps: Vector,
    low: ArrayLike,
    high: ArrayLike,
) -> Vector:
    """Least squares, with differences wide enough to span the jump when a wall gains a post."""

    def jacobian(x: Vector) -> Vector:
        moves = np.diag(np.where(x + steps > np.asarray(high), -steps, steps))
        here = errors(x)
        return np.column_stack([(errors(x + move) - here) / move.sum() for move in moves])

    fit = least_squares(errors, start, jacobian, (low, high), x_scale=steps, xtol=1e-4, max_nfev=12)
    return fit.x


if __name__ == "__main__":
    derive_design(record.printed_guide()).save(sys.argv[1])
