"""Rows on the cells and boards of Bekasiewicz and Koziel, from the planar solver."""

import json

import numpy as np
import pandas as pd

from butler_lib.analysis import merit
from butler_lib.circuits.microstrip import microstrip
from butler_lib.circuits.topologies import nonstandard
from butler_lib.circuits.waves import db
from butler_lib.data import data_path, paper_table
from butler_lib.design.plans.floorplan import Plan
from butler_lib.design.published.bekasiewicz import built_figures
from butler_lib.design.published.store import results
from butler_lib.design.record import Design
from butler_lib.design.tuning.objectives import Limits
from butler_lib.em.layout import Layout
from butler_lib.em.planar.solver import simulate
from butler_lib.report.scoring.judge import BEKASIEWICZ, Judge

judge = Judge(BEKASIEWICZ, "field", "share", why="our cells are not its drawing.")
STEPS_DEG = {1: -30, 2: -20}


def _named(key: str) -> tuple[str, str, str]:
    """A figure of merit's name, unit and rule."""
    quantity, _, unit = merit.LABELS[key].rstrip(")").rpartition(" (")
    return quantity, unit, "weak" if key[0] in "ri" else "share"


def _ours(number: int) -> Design:
    return Design.load(data_path("designs", f"matrix_{number}.json"))


def figures(s: np.ndarray, number: int) -> pd.DataFrame:
    """Each input's figures of merit, for a stored response of matrix 1 or 2."""
    steps_deg, f_ghz = nonstandard(STEPS_DEG[number]).steps_deg, results("bekasiewicz")["f_ghz"]
    found = merit.band_figures(s, f_ghz, steps_deg, 2.6, (2.5, 2.7))
    return pd.DataFrame(found, index=pd.RangeIndex(1, 5, name="Input"))[list(Limits._fields)]


def cells() -> None:
    judge.drawn({"Figure 1": "three models of a shifter", "Figure 7": "the coupler and its arms"})
    plan = _ours(1).at("cells")
    assert isinstance(plan, Plan)
    cell, style = plan.cells()["X1"], plan.style
    s = simulate(cell, 2.6, estimate=False).network.s[0]
    delays_deg = -np.angle(s[[2, 1], [0, 3]], deg=True)
    judge("Figure 6", "reflection", "dB", -30.5, db(s.diagonal()).max(), "at most")
    judge("Figure 6", "loss", "dB", 0.03, -db(s[[2, 1], [0, 3]]).min())
    judge("Figure 6", "isolation", "dB", 39.5, -db(s[[1, 3], 0]).max(), "weak")
    judge("Figure 6", "delay", "°", 61.2, delays_deg.mean(), "phase")
    judge("Figure 6", "difference of the two delays", "°", 0.02, np.ptp(delays_deg), "at most")
    judge("Figure 6", "area", "mm²", 36.6, cell.area_mm2)
    quarter_mm = 90 / float(microstrip(style.w_mm, style.substrate, 2.6).deg_per_mm)
    for k, (coupler, printed) in enumerate(zip(plan.couplers, (60.2, 58.8), strict=True), 1):
        area_mm2 = coupler.width(style) * coupler.height(style)
        judge("Figure 8", f"area of coupler {k}", "mm²", printed, area_mm2)
        smaller = 100 * (1 - area_mm2 / quarter_mm**2)
        judge("Figure 8", f"coupler {k}: area saved on a plain ring", "%", 79, smaller, "saving")


def boards() -> None:
    made = results("bekasiewicz")
    judge.drawn({"Figure 2": "the two models", "Figure 3": "their responses at one design"})
    judge.drawn({"Figure 9": "a shifter and the layout", "Figure 10": "matrix 1 at three stages"})
    judge.drawn({"Figure 11": "response of matrix 2"})
    judge.card.quoted("Section 4.1", "starting lengths of the shifters, from its own crossover")
    survey = paper_table(BEKASIEWICZ, 5).set_index("design")
    for number, (area_mm2, dm_db, dp_deg) in {1: (696, 0.9, 8), 2: (766.6, 1.5, 9)}.items():
        s, item = made[f"s_{number}"][-1], f"Table {2 * number - 1}"
        found, printed = figures(s, number), paper_table(BEKASIEWICZ, 2 * number - 1)
        for key in found:
            quantity, unit, rule = _named(key)
            for port, pair in enumerate(zip(printed[key], found[key], strict=True), 1):
                judge(item, f"{quantity}, input {port}", unit, *pair, rule)
        betas = [nonstandard(STEPS_DEG[number])[name].phase_deg for name in ("H1", "H3")]
        for k, pair in enumerate(zip(betas, made[f"couplers_deg_{number}"][2], strict=True), 1):
            held = judge.but(basis="fitted", rule="phase")
            held(f"Section 4.{number}", f"final phase of coupler {k}", "°", *pair)
        worst, item = merit.worst_input(found), f"Figure {11 + number}"
        judge(item, "R in band", "dB", -12, worst.r_bw_db, "at most")
        judge(item, "I in band", "dB", 13, worst.i_bw_db, "at least")
        judge(item, "ΔM in band", "dB", dm_db, worst.dm_bw_db, "at most")
        judge(item, "ΔP in band", "°", dp_deg, worst.dp_bw_deg, "at most")
        second = "The second solver has only the cells of our own design; a board takes it hours."
        judge.card.drawn(item, "two solvers", second)
        layout = Layout.from_dict(json.loads(str(made[f"layout_{number}"])))
        margin_db = -15 - db(s[:, :4, :4]).max(axis=(1, 2))
        band = merit.bandwidth_percent(made["f_ghz"], margin_db, 2.6)
        printed_band = survey.bandwidth_percent[f"matrix {number}"]
        judge("Table 5", f"bandwidth of matrix {number}", "%", printed_band, band)
        judge(f"Section 4.{number}", "area", "mm²", area_mm2, layout.area_mm2)
    costs = paper_table(BEKASIEWICZ, 2).groupby("method").first()
    fewer = judge.but(why="we correct the slopes after each trial, and so need fewer solves.")
    solves = made["board_solves_1"], made["board_solves_direct"]
    fewer("Table 2", "solves of the board, proposed method", "", 11, solves[0])
    fewer("Table 2", "solves of the board, direct method", "", 134, solves[1])
    for key in ("r_bw_db", "dm_f0_db", "dp_f0_deg"):
        (quantity, unit, rule), value = _named(key), figures(made["s_direct"], 1)[key].max()
        judge("Table 2", f"{quantity}, direct method", unit, costs[key]["direct"], value, rule)


def our_design() -> None:
    card, note = judge.card, "Our own objective, with the couplers free; from the design record."
    for number in (1, 2):
        printed = merit.worst_input(paper_table(BEKASIEWICZ, 2 * number - 1))
        found = merit.worst_input(_ours(number).table())
        for key in Limits._fields:
            (quantity, unit, _), item = _named(key), f"Table {2 * number - 1}"
            name = f"our design: worst {quantity}"
            card.ours(item, name, unit, printed=printed[key], computed=found[key], note=note)
    costs = _ours(1).costs
    saved = 100 * (1 - (costs["cells"].total_s + costs["tuning"].total_s) / costs["direct"].total_s)
    card.ours("Table 2", "our design: time saved", "%", printed=80, computed=saved, note=note)


def built() -> None:
    made = results("bekasiewicz")
    (er, h_mm), printed = made["built_sheet"], paper_table(BEKASIEWICZ, 4)
    fitted = judge.but(
        basis="fitted",
        why="a laminate cannot stand for the connectors, the loads and the etching.",
        note=f"Matrix 2 on εr = {er:.2f} and {h_mm:.3f} mm, which are fitted to this table.",
    )
    for key, values in built_figures(made["s_built"], made["f_ghz"]).items():
        quantity, unit, rule = _named(key)
        for port, pair in enumerate(zip(printed[key], values, strict=True), 1):
            fitted("Table 4", f"{quantity}, input {port}", unit, *pair, rule)
    judge.drawn({"Figure 15": "the simulated curves"})
    fitted.drawn({"Figure 16": "the simulated curves"})
    for item in ("Figure 15", "Figure 16"):
        judge.card.missing(item, "the measured curves", "The paper does not print their data.")
