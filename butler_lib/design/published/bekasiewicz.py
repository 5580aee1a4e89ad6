"""Steps 12 and 13 as Bekasiewicz and Koziel (2021) print them, on our drawings of the cells.

The objective is their eq. 12, and the bounds are ±30 %. Their couplers keep the phases of eq. 4
and 5. Ours could trade those against the shifters, so eq. 11's phase term holds them.
"""

import json
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from butler_lib.analysis.merit import band_figures
from butler_lib.circuits.waves import resample
from butler_lib.data import data_path, paper_table
from butler_lib.design.plans.floorplan import Plan
from butler_lib.design.record import Design
from butler_lib.design.tuning.bench import CELL_LEVEL, LEVEL, SLOPE_LEVEL, Bench, sweep_ghz
from butler_lib.design.tuning.components import DIFFERENCE, junction_response
from butler_lib.design.tuning.objectives import Limits, matrix_objective
from butler_lib.design.tuning.trust_region import Response, minimise
from butler_lib.em.layout import Layout
from butler_lib.em.planar.solver import simulate

STAGES = ("cells", "composite", "final")
BUILT_GHZ, BUILT_BAND_GHZ = 2.45, (2.35, 2.55)
# A misfit that counts as one, for each figure of merit.
_MISFIT = Limits(r_bw_db=3, i_bw_db=3, dm_bw_db=0.5, dm_f0_db=0.5, dp_bw_deg=3, dp_f0_deg=3)
_CENTRE_MISFIT_GHZ = 0.005
_RANGES = np.array([(3.48, 4.2), (0.118, 0.218)])  # of the permittivity, and the thickness in mm


def coupler_phases_deg(bench: Bench, plan: Plan, level: int = CELL_LEVEL) -> np.ndarray:
    """The phase differences of the input and the output coupler, at their junctions."""
    both = np.array([junction_response(bench, plan.style, c, level) for c in plan.couplers])
    return np.angle(both[:, bench.centre, 1, 0] / both[:, bench.centre, 2, 0], deg=True)


def tune(bench: Bench, ours: Design, plan: Plan, stage: str) -> Plan:
    """One run of the trust region: "composite", "final", or "direct" on the board alone."""
    matrix, shape = ours.matrix, (len(bench.f_ghz), 8, 8)
    betas_deg = [matrix[name].phase_deg for name in ("H1", "H3")]

    def with_couplers(board: Response, level: int) -> Response:
        return lambda x: np.append(board(x), coupler_phases_deg(bench, plan.with_x(x), level))

    def objective(found: np.ndarray) -> float:
        drift = np.radians(found[-2:].real - betas_deg)
        s = found[:-2].reshape(shape)
        return matrix_objective(s, bench.centre, matrix.steps_deg) + 2000 * float(drift @ drift)

    board = bench.composite(plan, level=CELL_LEVEL) if stage == "composite" else None
    slopes = with_couplers(bench.composite(plan, level=SLOPE_LEVEL), SLOPE_LEVEL)
    scale, lower, upper = plan.box()
    best = minimise(
        with_couplers(board or bench.assembled(plan, LEVEL), CELL_LEVEL),
        objective,
        plan.x,
        bounds=(np.maximum(lower, 0.7 * plan.x), np.minimum(upper, 1.3 * plan.x)),
        scale=scale,
        cheap=None if stage == "direct" else slopes,
        rank_one=True,
        radius=0.03,
        difference=DIFFERENCE,
        tolerance=0.001,
        least_gain=0.005,
        stall=0.03,
        max_iterations=10,
    )
    return plan.with_x(best.x)


def built_figures(s: np.ndarray, f_ghz: np.ndarray) -> pd.DataFrame:
    """Table 4's figures of a model of matrix 2."""
    marks = np.linspace(*BUILT_BAND_GHZ, 11)
    steps_deg = paper_table("bekasiewicz2021", 4).target_step_deg
    found = band_figures(resample(s, f_ghz, marks), marks, steps_deg, BUILT_GHZ, None)
    return pd.DataFrame(found, index=range(1, 5))[list(Limits._fields)]


def centre_ghz(s: np.ndarray, f_ghz: np.ndarray) -> float:
    """Where the least power returns to the inputs, as a mean that moves smoothly."""
    return float(np.average(f_ghz, weights=(abs(s[:, :4, :4]) ** 2).sum(axis=(1, 2)) ** -3))


def fit_laminate(layout: Layout, f_ghz: np.ndarray, ranges: np.ndarray) -> Layout:
    """The board on the permittivity and thickness that best give Table 4, centred as it was.

    Without the centre, a board that is merely off tune would pass for a badly built one.
    """
    measured = paper_table("bekasiewicz2021", 4)[list(Limits._fields)].to_numpy()

    def on(u: float, v: float) -> Layout:
        er, h_mm = np.interp(u, (-1, 1), ranges[0]), np.interp(v, (-1, 1), ranges[1])
        sheet = replace(layout.substrate, er=round(float(er), 3), h_mm=round(float(h_mm), 4))
        return replace(layout, substrate=sheet)

    def terms(u: Any, v: Any) -> np.ndarray:
        return np.polynomial.polynomial.polyvander2d(u, v, (2, 2))

    nodes = np.array(list(product((-1, 0, 1), repeat=2)))
    solved = [simulate(on(*node), f_ghz, level=1, quiet=True).network.s for node in nodes]
    surface = np.tensordot(np.linalg.inv(terms(*nodes.T)), solved, 1)

    def misfits(place: np.ndarray) -> np.ndarray:
        s = np.tensordot(terms(*place).ravel(), surface, 1)
        off = (built_figures(s, f_ghz).to_numpy() - measured) / _MISFIT
        return np.append(off, (centre_ghz(s, f_ghz) - BUILT_GHZ) / _CENTRE_MISFIT_GHZ)

    fits = [least_squares(misfits, 0.7 * node, bounds=(-1, 1)) for node in nodes]
    return on(*min(fits, key=lambda fit: fit.cost).x)


def make() -> dict[str, Any]:
    """For matrix 1 and 2: the whole board at each of `STAGES`, from the stored steps 3 to 11."""
    made: dict[str, Any] = {}
    for number in (1, 2):
        ours = Design.load(data_path("designs", f"matrix_{number}.json"))
        bench, f_ghz, start = Bench(ours.spec), sweep_ghz(ours.spec), ours.at("cells")
        assert isinstance(start, Plan) and isinstance(ours.plan, Plan)
        plans = [start, composite := tune(bench, ours, start, "composite")]
        plans.append(tune(bench, ours, composite, "final"))
        made[f"board_solves_{number}"] = bench.solves["board"]
        layouts = [plan.layout() for plan in plans]
        made[f"s_{number}"] = [simulate(each, f_ghz, estimate=False).network.s for each in layouts]
        made[f"layout_{number}"] = json.dumps(layouts[-1].to_dict())
        made[f"couplers_deg_{number}"] = [coupler_phases_deg(bench, p) for p in (*plans, ours.plan)]
        if number == 1:
            direct = tune(bench := Bench(ours.spec), ours, start, "direct").layout()
            made["board_solves_direct"] = bench.solves["board"]
            made["s_direct"] = simulate(direct, f_ghz, estimate=False).network.s
    rough = fit_laminate(layouts[-1], f_ghz, _RANGES).substrate
    nearby = [[rough.er], [rough.h_mm]] + np.diff(_RANGES) * (-0.2, 0.2)
    built = fit_laminate(layouts[-1], f_ghz, np.clip(nearby, _RANGES[:, :1], _RANGES[:, 1:]))
    made["s_built"] = simulate(built, f_ghz, estimate=False).network.s
    return made | {"f_ghz": f_ghz, "built_sheet": [built.substrate.er, built.substrate.h_mm]}
