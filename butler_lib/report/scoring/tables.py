"""Rows that check a paper's claims against its own measured tables."""

import numpy as np

from butler_lib.analysis import beams as array
from butler_lib.analysis.published import published_transmission
from butler_lib.circuits.topologies import switched
from butler_lib.circuits.waves import db, delay
from butler_lib.data import paper_table
from butler_lib.report.scoring.judge import ACRI, TAJIK, Judge

acri, tajik = (Judge(p, "table").slip("its own tables give this value.") for p in (ACRI, TAJIK))
# Each printed direction, with the column of BM1 and BM2, side by side, that makes that beam.
NINE = {"4L": (-89.4, 1), "3L": (-50.2, 5), "2L": (-30.4, 3), "1L": (-15.1, 7), "0": (-0.7, 0)}
NINE |= {"1R": (13.3, 4), "2R": (30, 2), "3R": (47.1, 6), "4R": (83.1, 1)}


def direction_deg(t: np.ndarray, name: str) -> float:
    """Where one of the `NINE` beams peaks. The 180° step has a beam on each side."""
    angles = np.linspace(*{"4L": (-90, 0), "4R": (0, 90)}.get(name, (-90, 90)), 3601)
    return float(angles[abs(array.pattern(t, angles)[:, NINE[name][1]]).argmax()])


def beams() -> None:
    nine = np.hstack([published_transmission(f"acri {state}").t for state in ("BM1", "BM2")])
    sign = acri.slip(
        "Table 5 probably has the wrong sign for input 3's step from 5 to 6. With +6°, as the "
        "other inputs suggest, beam 2R points at 29.9°."
    )
    endfire = acri.slip("at endfire a beam is too flat for the decimal that it prints.")
    for name, (printed, _) in NINE.items():
        quantity = f"direction of beam {name}"
        if name == "2L":
            acri.card.quoted("Figure 17", quantity, "°", printed, "Its phases in Table 5 are lost.")
        else:
            judge = {"2R": sign, "4L": endfire}.get(name, acri)
            judge("Figure 17", quantity, "°", printed, direction_deg(nine, name), "peak")
    found = array.beam_table(nine)
    known = array.crossings(nine).query("not (left == 6 and right == 8)")  # across the lost beam
    acri("Figure 17", "highest peak", "dB", 3.97, found.peak_db.max())
    sign("Figure 17", "lowest peak", "dB", 3.74, found.peak_db.min())
    sign("Figure 17", "largest ripple", "dB", 1.1, known.depth_db.max())
    for name in ("3L", "3R"):
        lobe_db = found.peak_db[5] - (found.peak_db + found.sidelobe_db).iloc[NINE[name][1]]
        acri("Figure 17", f"side lobe of beam {name}, below beam 1R", "dB", 2.2, lobe_db)

    eight = np.hstack([published_transmission(f"tajik {state}").t for state in "AB"])
    tajik("Figure 15", "ripple", "dB", 1.2, array.ripple_db(eight))
    outer = tajik.slip("the claim holds for inner beams alone; outer ones show a grating lobe.")
    ideal_deg = array.steering_deg(switched("A").steps_deg + switched("B").steps_deg)
    for angle, lobes in array.beam_table(eight).sidelobe_db.groupby(abs(ideal_deg).round()):
        outer("Figure 15", f"side lobes, ±{angle:g}° beams", "dB", -11.5, lobes.max(), "at most")


def paths() -> None:
    levels = np.hstack([published_transmission(f"acri {s}").levels_db for s in ("BM1", "BM2")])
    acri.card.quoted("Table 5", "measured paths of BM1")
    acri.card.quoted("Table 6", "measured paths of BM2")
    split = acri.slip("it takes the split as 6 dB, in place of 6.02 dB.")
    split("Abstract", "mean excess loss", "dB", 2.13, -levels.mean() - db(2))
    acri("Section IV-E", "mean imbalance", "dB", 0.75, np.ptp(levels, axis=0).mean())
    for item, number in (("Table IV", 4), ("Table VI", 6)):
        printed = paper_table("tajik2019", number)
        ideal = {state: switched(state).solve()[4:, :4] for state in "AB"}
        ours = [
            ideal[getattr(row, "mode", "A")][[row.output_port - 5, 0], row.input_port - 1]
            for row in printed.itertuples()
        ]
        turned = np.divide(*np.transpose(ours)) * delay(printed.ideal_phase_deg.to_numpy())
        Judge(TAJIK, "identity").holds(item, "its ideal phases", abs(np.angle(turned)).max())
    double = published_transmission("tajik double").levels_db
    both = np.array([published_transmission(f"tajik {state}").levels_db for state in "AB"])
    tajik("Abstract", "double: mean insertion loss", "dB", 6.6, -double.mean())
    tajik("Abstract", "switched: mean insertion loss", "dB", 7.8, -both.mean())
    off = 100 * abs(double / 6.6 + 1).mean()
    tajik("Section IV-A", "mean error of the losses against 6.6 dB", "%", 7, off, "at most")
    for item, number, limit in (("Section IV-A", 4, 5), ("Section IV-B", 6, 8)):
        rows = paper_table("tajik2019", number).query("output_port > 5")
        off = 100 * (rows.measured_phase_deg / rows.ideal_phase_deg - 1).abs().mean()
        tajik(item, "mean error of the phases", "%", limit, off, "at most")
