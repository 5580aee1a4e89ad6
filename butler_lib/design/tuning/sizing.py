"""First dimensions from line theory: how often to fold each line, and how deep.

Nothing here solves a field, so a spec that cannot be drawn is refused in a moment.
"""

import contextlib
import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from butler_lib.circuits.couplers import Ring, exact_ring
from butler_lib.circuits.matrix import Matrix
from butler_lib.circuits.topologies import asymmetrical, nonstandard
from butler_lib.circuits.waves import wrap_deg
from butler_lib.design.cells import Core, Coupler, Crossover, Style
from butler_lib.design.cells.folded import foldings
from butler_lib.design.cells.style import delay_deg
from butler_lib.design.plans.floorplan import Plan
from butler_lib.errors import InputError

COUPLER_STEPS_DEG = (-45.0, -15.0)  # what the paper's couplers can give

# The couplers' reflections partly cancel when the lines between them are about this long.
_BEST_LINK_DEG = 65.0
_ROOM = 0.85  # of the space for a fold, so that the optimiser can still deepen it
_SPARE_DEG = 18.0  # likewise, above the shortest shifter


def ideal_matrix(phase_step_deg: float, route: str) -> Matrix:
    """The matrix whose step is set by its "couplers" (the paper's) or its "shifters" (Tajik's)."""
    step = float(wrap_deg(phase_step_deg))
    return nonstandard(step) if route == "couplers" else asymmetrical(step)


def choose_route(phase_step_deg: float, style: Style) -> str:
    """The paper's couplers where they can be drawn, and Tajik's shifters elsewhere."""

    def fold(route: str) -> str:
        matrix = ideal_matrix(phase_step_deg, route)
        rings = [exact_ring(matrix[name].phase_deg) for name in ("H1", "H3")]
        bare = Crossover.first_guess(style)
        fit_columns(matrix, style, fold_couplers(rings, style), bare, crossover_deg(bare, style))
        return route

    if COUPLER_STEPS_DEG[0] <= wrap_deg(phase_step_deg) <= COUPLER_STEPS_DEG[1]:
        with contextlib.suppress(InputError):
            return fold("couplers")
    return fold("shifters")


def check_line(style: Style) -> None:
    """Refuse a laminate whose lines cannot be etched."""
    if style.w_mm < style.rules.min_width_mm:
        raise InputError(
            f"a 50 ohm line is too narrow: {style.w_mm:g} mm on this substrate, and min_width_mm "
            f"is {style.rules.min_width_mm:g}; use a thicker substrate, a lower er or finer rules"
        )


def fold_couplers(rings: Sequence[Ring], style: Style) -> tuple[Coupler, Coupler]:
    """The way to fold the input and the output ring that makes the smallest board."""
    check_line(style)
    row, column = Core.of(style).row, Crossover.first_guess(style).width(style)

    def area(pair: tuple[Coupler, ...]) -> float:
        width = sum(c.width(style) + column for c in pair)
        corners = sum(c.passes + c.top_folds + c.bottom_folds for c in pair)
        # Corners cost unknowns and accuracy, so one more fold has to earn its place.
        return width * (row + max(c.height(style) for c in pair)) * (1 + 0.02 * corners)

    pairs = []
    for passes in (1, 3):
        options = [foldings(ring, passes, style) for ring in rings]
        pairs += list(itertools.product(*options))
    if not pairs:
        raise InputError(
            f"the couplers cannot be drawn at {style.f0_ghz:g} GHz: their lines and gaps are too "
            "wide for a quarter wavelength; the substrate is too thick or min_gap_mm too large"
        )
    first, second = min(pairs, key=area)
    return first, second


def shifter_starts_deg(matrix: Matrix, plan: Plan, crossovers_deg: Sequence[float]) -> np.ndarray:
    """Each shifter's whole delay, with the couplers' unequal leads allowed for."""
    style = plan.style
    first, second = (np.ptp(c.leads(style)) * style.deg_per_mm() for c in plan.couplers)
    own = np.array(list(matrix.shifters_deg().values()))
    return own + np.repeat(crossovers_deg, 2) + [first, -first, second, -second]


def crossover_deg(crossover: Crossover, style: Style) -> float:
    """A crossover's delay, roughly."""
    path_mm = crossover.width(style) + 2 * Core.of(style).row
    return style.deg_per_mm() * (path_mm + 2 * crossover.hairpins * crossover.over)


def fit_columns(
    matrix: Matrix,
    style: Style,
    couplers: tuple[Coupler, Coupler],
    bare: Crossover,
    bare_deg: float,
) -> Plan:
    """Lengthen the `bare` crossover and fold the shifters until each delay fits its place."""
    plan = Plan(style, couplers, (bare, bare), (1,) * 4, (0.0,) * 4, (bare.fold,) * 4)
    per_mm = style.deg_per_mm()
    own = shifter_starts_deg(matrix, plan, [0, 0]).reshape(2, 2)
    leads = sum(c.leads(style)[k] for k, c in enumerate(plan.couplers)) * per_mm
    crossovers, hairpins, depths = [], [], []
    for column, coupler in enumerate(plan.couplers):
        room = coupler.height(style) - style.w_mm - style.space_mm
        for inner, outer in sorted(itertools.product(range(1, 13), repeat=2), key=sum):
            crossover = replace(bare, hairpins=inner)
            folded = 2 * outer * style.pitch_mm + 1.5 * style.space_mm - 2 * style.gap_mm
            crossover = replace(crossover, least_width=round(crossover.strip(style) + folded, 3))
            trial = replace(plan, crossovers=(crossover, crossover))
            shortest = _shifter_deg(trial, column, 1, 0.0) + _SPARE_DEG
            added = crossover.width(style) - bare.width(style) + 2 * (inner - 1) * bare.over
            natural = bare_deg + per_mm * (added - 2 * (inner - 1) * style.w_mm)
            wanted = max(
                natural, shortest - own[column].min(), (_BEST_LINK_DEG - leads) * (not column)
            )
            deeper = (wanted - natural) / per_mm / (2 * inner * 0.95)
            shifter = trial.shifter(2 * column)
            reach = _ROOM * (room - abs(shifter.left - shifter.right) / 2)
            longest = {n: _shifter_deg(trial, column, n, reach) for n in range(1, outer + 1)}
            needs = wanted + own[column]
            counts = [next((n for n in longest if longest[n] > need), 0) for need in needs]
            if all(counts) and max(bare.over, bare.under) + deeper < _ROOM * room:
                break
        else:
            raise InputError(
                f"the phase shifters do not fit beside the couplers at {style.f0_ghz:g} GHz: the "
                "substrate is too thick, or min_gap_mm too large, for the wavelength"
            )
        over, under = (round(float(depth + deeper), 3) for depth in (bare.over, bare.under))
        crossovers.append(replace(crossover, over=over, under=under))
        hairpins += counts
        depths += [round(reach / 2, 3)] * 2
    first, second = crossovers
    return replace(plan, crossovers=(first, second), hairpins=tuple(hairpins), depths=tuple(depths))


def _shifter_deg(plan: Plan, column: int, hairpins: int, depth_mm: float) -> float:
    shifter = replace(plan.shifter(2 * column), hairpins=hairpins, depth=depth_mm)
    return delay_deg(shifter.path(plan.style), plan.style.w_mm, plan.style)
