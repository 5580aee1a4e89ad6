"""The two boards of Tajik et al. (2019, section IV), on their laminate and in our cells.

The paper prints no dimension. Like it, we take branch-line couplers and a coplanar crossover.
"""

import json
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from butler_lib.circuits.matrix import Element, Matrix
from butler_lib.circuits.topologies import conventional, switched
from butler_lib.circuits.waves import delay, from_db
from butler_lib.design.cells import Style
from butler_lib.design.plans.rails import Rails
from butler_lib.design.spec import Spec
from butler_lib.design.tuning.bench import CELL_LEVEL, SLOPE_LEVEL, Bench
from butler_lib.design.tuning.fitting import design_rails
from butler_lib.design.tuning.objectives import Limits, penalties
from butler_lib.design.tuning.trust_region import minimise
from butler_lib.em.planar.solver import simulate
from butler_lib.substrate import Substrate

SPEC = Spec(2.45, (2.4, 2.5), -67.5, Substrate(er=3.55, h_mm=0.508, tand=0.0027, t_mm=0.035))
F_GHZ = np.linspace(1.9, 3.0, 45).round(3)
SWITCH_DEG, SWITCH_DB = 59, 0.35  # beyond a straight line's; measured by the authors
_FAMILIES = {"coupler": "straight", "crossover": "underpass", "shifter": "meander"}


def with_switches(matrix: Matrix) -> Matrix:
    """A column on each side of the shifters: switches outside, and lines as slow as they inside."""
    parts = [e._replace(column=3 * e.column + 1) for e in matrix.elements]
    for column in sorted({e.column + side for e in parts if e.crossovers for side in (-1, 1)}):
        parts += [Element(f"SW{column}_{row}", "shifter", row, column) for row in (0, 3)]
        parts += [Element(f"LC{column}_{r}", "shifter", r, column, SWITCH_DEG) for r in (1, 2)]
    return replace(matrix, elements=tuple(sorted(parts, key=lambda e: e.column)))


def joined(
    plan: Rails, parts: dict[str, np.ndarray], f_ghz: np.ndarray, loss_db: float
) -> np.ndarray:
    """The solved cells as a circuit, with each switch's delay and loss added to its line."""
    passing = from_db(-loss_db) * delay(SWITCH_DEG * f_ghz / SPEC.f0_ghz)[:, None, None]
    return plan.wiring.solve({k: s * (passing if k[:2] == "SW" else 1) for k, s in parts.items()})


def lay_out(bench: Bench, matrix: Matrix, *, tuned: bool = True) -> Rails:
    """Each cell sized alone, and then all of them together, with switches that lose nothing."""
    plan = design_rails(bench, Style.of(SPEC), matrix, _FAMILIES, lambda _: None)[1]
    aims, (scale, *bounds) = Limits(*astuple(SPEC.targets)), plan.box()

    def response(x: np.ndarray, level: int = CELL_LEVEL) -> np.ndarray:
        return joined(plan, bench.parts(plan.with_x(x), level=level), bench.f_ghz, 0)

    best = minimise(
        response,
        lambda s: penalties(s, bench.centre, matrix.steps_deg, aims),
        plan.x,
        bounds=(bounds[0], bounds[1]),
        scale=scale,
        cheap=lambda x: response(x, SLOPE_LEVEL),
        rank_one=True,
        radius=0.02,
        difference=0.02,
        max_iterations=3 * tuned,
    )
    return plan.with_x(best.x)


def make() -> dict[str, Any]:
    """The double matrix's upper half, solved whole; the switched one, from its solved cells."""
    bench = Bench(SPEC)
    half = lay_out(bench, switched("A")).layout()
    made: dict[str, Any] = {"layout_double": json.dumps(half.to_dict())}
    made["s_double"] = simulate(half, F_GHZ, quiet=True).network.s
    for state in "AB":
        plan = lay_out(bench, with_switches(switched(state)))
        cells = {name: simulate(cell, F_GHZ).network.s for name, cell in plan.cells().items()}
        made[f"s_{state}"] = joined(plan, plan.for_parts(cells), F_GHZ, SWITCH_DB)
        made[f"layout_{state}"] = json.dumps(plan.layout().to_dict())
    made["conventional_mm2"] = lay_out(bench, conventional(8), tuned=False).layout().area_mm2
    return made
