"""Rows on Acri's waveguide parts and boards, from the H-plane solver."""

from dataclasses import replace
from typing import Any

import numpy as np

from butler_lib.analysis import beams, merit
from butler_lib.analysis.published import published_transmission
from butler_lib.circuits.waves import db
from butler_lib.data import paper_table
from butler_lib.design.published import acri
from butler_lib.design.siw import record
from butler_lib.design.siw.response import cascade_s, shifter_s, slot_s
from butler_lib.report.scoring.judge import ACRI, Judge
from butler_lib.report.scoring.tables import NINE, direction_deg

SWEEP = tuple(np.linspace(23, 31, 161))
F_GHZ, F0 = np.array(SWEEP), record.CENTRE_GHZ
CENTRE = SWEEP.index(F0)
judge = Judge(ACRI, "field", "share")


def parts() -> None:
    guide, (coupler, crossover) = record.printed_guide(), acri.fitted_slots()
    theory = judge.but(basis="circuit", why="two-mode theory has no tapers and no end effects.")
    for item, slot, share in (("Table 3", coupler, 0.5), ("Table 2", crossover, 1.0)):
        length_mm = replace(guide, w_mm=slot.cavity_mm).slot_length_mm(F0, share)
        theory(item, "slot length by two-mode theory", "mm", slot.slot_mm, length_mm, "line")
    judge.drawn({"Figure 9": "(b) the field in the crossover; (a) is a photograph"})
    guessed = judge.but(why="the tapers are straight by our guess, and our copper is smooth.")
    wide = tuple(np.linspace(19, 33, 141))
    c, x = (slot_s(guide, slot, wide)[:, :, 0] for slot in (coupler, crossover))
    c0, x0 = (slot_s(guide, slot, (F0,))[0, :, 0] for slot in (coupler, crossover))

    def band(margin: np.ndarray) -> float:
        return merit.bandwidth_percent(wide, margin, F0)

    fitted = guessed.but(basis="fitted", note=f"It sets the waist, {crossover.waist_mm:.2f} mm.")
    fitted("Figure 10", "isolation of port 4", "dB", acri.FITTED_DB, -db(x0[3]), "weak")
    drift_deg = abs(np.angle(x[:, 2] / x0[2], deg=True))
    rows: tuple[Any, ...] = (
        ("Figure 10", "insertion loss", "dB", 0.5, -db(x0[2])),
        ("Figure 10", "return loss", "dB", 23.5, -db(x0[0]), "weak"),
        ("Figure 10", "phase of S31", "°", -78.5, np.angle(x0[2], deg=True), "phase"),
        ("Figure 10", "band of 1 dB more loss", "%", 25.7, band(1 + db(x[:, 2] / x0[2]))),
        ("Figure 10", "band of a 10 dB match", "%", 35.7, band(-10 - db(x[:, 0]))),
        ("Figure 10", "band of 10 dB at port 4", "%", 27.9, band(-10 - db(x[:, 3]))),
        ("Figure 10", "band of 30 dB at port 2", "%", 13.2, band(-30 - db(x[:, 1]))),
        ("Figure 10", "band in which ∠S31 stays within ±10°", "%", 1.8, band(10 - drift_deg)),
        ("Figure 11", "excess loss", "dB", 0.25, -db(np.linalg.norm(c0[1:3]))),
        ("Figure 11", "return loss", "dB", 30, -db(c0[0]), "at least"),
        ("Figure 11", "isolation", "dB", 30, -db(c0[3]), "at least"),
        ("Figure 11", "amplitude imbalance", "dB", 0.1, abs(db(c0[1] / c0[2]))),
        ("Figure 11", "phase imbalance", "°", 2.3, abs(np.angle(c0[1] / c0[2] / 1j, deg=True))),
        ("Figure 11", "band of a 10 dB match", "%", 26.8, band(-10 - db(c[:, 0]))),
    )
    for row in rows:
        guessed(*row)
    for cavity_mm, printed in {7.6: 25, 7.75: 30, 7.9: 25}.items():
        leak = slot_s(guide, replace(crossover, cavity_mm=cavity_mm), (F0,))[0, 1, 0]
        name = f"isolation of port 2 with a {cavity_mm} mm cavity"
        guessed("Section IV-B", name, "dB", printed, -db(leak), "weak")

    design, marks = record.stored_design(), (27.5, F0, 28.5)
    shapes = judge.but(why="the shifters' shapes are ours, and our copper is smooth.")
    reference = slot_s(guide, design.crossover, marks)[1, 2, 0]
    for row in paper_table(ACRI, 4).itertuples():
        shape, name = design.shifters["strips"][row.shifter - 1], f"PS{row.shifter}, way {row.way}"
        wave = shifter_s(guide, shape, row.way, "strips", marks)[1, 1, 0]
        delay_deg = 78 + np.angle(reference / wave, deg=True)
        tuned = shapes.but(basis="fitted", note="Both are tuned to 78° and the wanted delay.")
        tuned("Table 4", f"{name}: delay", "°", row.phase_deg, delay_deg, "phase")
        shapes("Table 4", f"{name}: loss", "dB", row.insertion_loss_db, -db(wave))
    last = {name: shifters[3] for name, shifters in design.shifters.items()}
    one, two = (shifter_s(guide, last["strips"], way, "strips", marks)[:, 1, 0] for way in (1, 2))
    for k, printed in ((0, -2), (2, 18)):
        off_deg = np.angle(one[k] / two[k], deg=True) - 270
        shapes(
            "Figure 14", f"PS4: error of its step at {marks[k]} GHz", "°", printed, off_deg, "phase"
        )
    for way, printed_db in ((1, 0.7), (2, 1.0)):
        wave = shifter_s(guide, last["diodes"], way, "diodes", (F0,))[0, 1, 0]
        shapes("Section IV-D", f"PS4 with diodes, way {way}: loss", "dB", printed_db, -db(wave))


def boards() -> None:
    guide, design = record.printed_guide(), record.stored_design()
    made = judge.but(why="our parts are tuned, smooth and perfectly made, and have no launches.")
    made.drawn({"Figure 12": "the field in BM1 and BM2"})
    both = np.array([cascade_s(guide, design, state, "strips", SWEEP) for state in record.WAYS])
    inside = both[:, abs(F_GHZ - F0) < 0.501]
    made("Figure 16", "return loss", "dB", 17, -merit.reflection_db(inside).max(), "at least")
    made("Figure 16", "isolation", "dB", 21, merit.isolation_db(inside).min(), "at least")
    t = np.hstack(list(both[:, CENTRE, 4:, :4]))
    steps_deg = np.hstack([published_transmission(f"acri {s}").steps_deg for s in record.WAYS])
    made("Section IV-E", "largest excess loss", "dB", 2.8, -db(2 * t).min())
    made("Section IV-E", "largest imbalance", "dB", 1.33, merit.imbalance_db(t).max())
    made("Section IV-E", "largest step error", "°", 16.9, merit.phase_error_deg(t, steps_deg).max())
    caused = [
        acri.step_errors_from_parts_deg(state, sign * acri.COUPLER_ERROR_DEG)
        for state in record.WAYS
        for sign in (1, -1)
    ]
    lacks = made.but(basis="circuit", why="it lacks what lies after the last couplers.")
    name = "largest step error that the parts' measured errors cause"
    lacks("Section IV-E", name, "°", 16.9, np.abs(caused).max())
    for name, (printed, _) in NINE.items():
        found = direction_deg(t, name)
        made("Figure 17", f"solved board: direction of beam {name}", "°", printed, found, "beam")
    peak_db = beams.beam_table(t).peak_db.mean()
    made("Figure 17", "solved board: mean peak", "dB", 3.8, peak_db, "level")
    made("Figure 18", "solved board: ripple", "dB", 1.1, beams.ripple_db(t))
