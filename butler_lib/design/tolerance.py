"""What the laminate's tolerances cost: the board solved again at the ends of each."""

from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
import pandas as pd

from butler_lib.analysis.merit import band_figures, worst_input
from butler_lib.design.production.maker import maker_of
from butler_lib.design.production.response import solve_all
from butler_lib.design.record import Design
from butler_lib.design.spec import Spec
from butler_lib.design.tuning.bench import is_long, sweep_ghz
from butler_lib.design.verification import Verified
from butler_lib.substrate import Substrate

_FOIL_SPREAD = 0.25  # of the roughness, within one grade of foil


def ends(sheet: Substrate) -> dict[tuple[str, str], Substrate]:
    """The substrate at each end of each tolerance, keyed by the cause and its value."""
    maker, found = maker_of(sheet), {}
    for sign in (-1, 1):
        er = max(sheet.er + sign * maker.er, 1 + sheet.er_of_foil + 1e-9)
        found["Permittivity", f"{er:.{3 + (maker.er < 0.02) + (maker.er < 0.002)}g}"] = replace(
            sheet, er=er
        )
    for sign in (-1, 1):
        h_mm = sheet.h_mm * (1 + sign * maker.h_percent / 100)
        found["Thickness", f"{h_mm:.3g} mm"] = replace(sheet, h_mm=h_mm)
    for sign in (-1, 1) if sheet.roughness_um else ():
        rms_um = min(sheet.roughness_um * (1 + sign * _FOIL_SPREAD), 500 * sheet.t_mm, 25)
        # A rougher foil than was assumed also had a larger part in the design permittivity.
        part = sheet.er_of_foil * rms_um / sheet.roughness_um
        found["Roughness", f"{rms_um:.2g} µm"] = replace(
            sheet, roughness_um=rms_um, er_of_foil=part
        )
    return found


def solve_ends(design: Design, executor: Executor | None = None) -> list[np.ndarray]:
    """S of the board on each of the `ends`, on the coarsest mesh."""
    return _solved(design, list(ends(design.spec.substrate).values()), executor)


def _solved(
    design: Design, sheets: list[Substrate], executor: Executor | None = None
) -> list[np.ndarray]:
    """A long board is joined from its cells, which leaves out how their coupling changes."""
    plan, f_ghz = design.plan, sweep_ghz(design.spec)
    by_cells = is_long(design.spec, plan.layout())
    parts = plan.cells() if by_cells else {"": plan.layout()}
    made = [replace(part, substrate=sheet) for sheet in sheets for part in parts.values()]
    found = iter(solve_all(made, f_ghz, executor, level=0))
    each = [{name: next(found) for name in parts} for _ in sheets]
    return [plan.joined(solved) if by_cells else solved[""] for solved in each]


def at_the_ends(board: Verified, made: list[np.ndarray] | None = None) -> pd.DataFrame:
    """The worst input's figures at each of the `ends`, and the response's `shift_percent`.

    The changes that `solve_ends` has `made` are applied to the verdict's solve.
    """
    spec, nominal = board.design.spec, board.solution.network
    f_ghz, sheets = sweep_ghz(spec), ends(spec.substrate)
    (drawn,) = _solved(board.design, [spec.substrate])
    matrix, centre, rows = board.design.matrix, abs(f_ghz - spec.f0_ghz).argmin(), []
    paths = abs(matrix.solve()) > 0.1  # the entries that carry the beams
    lag = -np.unwrap(np.angle(drawn[:, paths]), axis=0).mean(axis=1)
    lag_per_percent = np.gradient(lag, 100 * f_ghz / spec.f0_ghz)[centre]
    for other in made or solve_ends(board.design):
        s, turned = nominal.s + other - drawn, other[:, paths] / drawn[:, paths]
        s[:, paths] = nominal.s[:, paths] * turned
        figures = band_figures(
            s, f_ghz, matrix.steps_deg, spec.f0_ghz, spec.band_ghz, matrix.arrays
        )
        shift = np.angle(turned[centre]).mean() / lag_per_percent
        rows.append({**worst_input(pd.DataFrame(figures)), "shift_percent": shift})
    return pd.DataFrame(rows, index=pd.MultiIndex.from_tuples(sheets))


def advice(spec: Spec, table: pd.DataFrame) -> tuple[str, bool]:
    """What to do about `at_the_ends` before ordering, and whether there is anything to do."""
    failing = {cause for (cause, _), row in table.iterrows() if spec.targets.misses(row.to_dict())}
    low, high = 10 * spec.f0_ghz * table.shift_percent.agg(["min", "max"])
    text = f"The laminate's tolerances move the response by {low:+.0f} to {high:+.0f} MHz. "
    if not failing:
        return text + "The targets hold at every end, so no test strip is needed first.", False
    text += f"Targets are missed at an end of the {' and '.join(sorted(failing)).lower()}. "
    if failing - {"Thickness"}:
        text += (
            "Measure a test strip first: order strip.zip, which is in order.zip, and design again "
            "with what `butler laminate` finds from it. "
        )
    if "Thickness" in failing:
        text += "A strip's delay does not show its thickness: have the maker measure the sheet."
    return text.strip(), True
