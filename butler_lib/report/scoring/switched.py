"""Rows on Tajik's double and switched matrices, from the planar solver."""

import json

import numpy as np

from butler_lib.analysis import merit
from butler_lib.circuits.waves import C_MM_GHZ, db
from butler_lib.data import paper_table
from butler_lib.design.published.store import results
from butler_lib.design.published.tajik import F_GHZ
from butler_lib.em.layout import Layout
from butler_lib.report.scoring.judge import TAJIK, Judge

judge = Judge(TAJIK, "field", "share", why="our board is not its drawing, and is perfectly made.")


def boards() -> None:
    made, centre = results("tajik"), int(abs(F_GHZ - 2.45).argmin())
    band = abs(F_GHZ - 2.45) < 0.051
    for item, number in (("Table III", 3), ("Table IV", 4), ("Table V", 5), ("Table VI", 6)):
        for row in paper_table(TAJIK, number).itertuples():
            state = getattr(row, "mode", "double")
            waves = made[f"s_{state}"][centre, 4:, row.input_port - 1]
            wave, name = waves[row.output_port - 5], f"{state}: S{row.output_port}{row.input_port}"
            if number % 2:
                judge(
                    item, f"{name}, measured loss", "dB", row.measured_loss_db, -db(wave), "level"
                )
            elif row.output_port > 5:
                phase_deg = np.angle(wave / waves[0], deg=True)
                judge(
                    item, f"{name}, measured phase", "°", row.measured_phase_deg, phase_deg, "phase"
                )
    wavelength_mm, areas = C_MM_GHZ / 2.45, {}
    for item, name, states, (match, least, percent, size) in (
        ("Figure 11", "double", ["double"], (20, 7.8, 24, (1.8, 1.15))),
        ("Figure 14", "switched", ["A", "B"], (15, 11, 20, (2.8, 1.4))),
    ):
        s = np.stack([made[f"s_{state}"] for state in states], axis=1)
        returned = merit.reflection_db(s).max(axis=(1, 2))
        judge(item, "return loss, 2.4–2.5 GHz", "dB", match, -returned[band].max(), "at least")
        judge(item, "loss, 2.4–2.5 GHz", "dB", least, -db(s[band, :, 4:, :4]).min(), "at most")
        width = merit.bandwidth_percent(F_GHZ, -10 - returned, 2.45)
        judge(item, "bandwidth of a 10 dB match", "%", percent, width)
        at_f0 = {"double": 23, "switched": 17}[name]
        judge("Abstract", f"{name}: return loss", "dB", at_f0, -returned[centre], "at least")
        layout = Layout.from_dict(json.loads(str(made[f"layout_{states[0]}"])))
        sides = np.ptp(np.reshape(layout.bounds, (2, 2)), axis=0) / wavelength_mm
        bare = judge.but(why="ours ends at the ports, with no feeds, bias lines or idle ways.")
        for side, pair in zip(("length", "width"), zip(size, sides, strict=True), strict=True):
            bare(f"Section IV-{'AB'[len(states) - 1]}", f"{name}: {side}", "λ0", *pair)
        areas[name] = layout.area_mm2 * (2 if name == "double" else 1) / made["conventional_mm2"]
    drawn = judge.slip("it counts quarter-wave squares, where a laid-out board gives this.")
    drawn = drawn.but(note="Against our conventional 8×8, in the same cells.")
    for item, name, printed in (
        ("Abstract", "double", 50),
        ("Section III-D", "double", 60),
        ("Abstract", "switched", 80),
    ):
        drawn(item, f"{name}: area saved", "%", printed, 100 * (1 - areas[name]), "saving")
