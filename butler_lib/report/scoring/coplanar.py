"""Rows on Van Messem's parts, matrix and array, from openEMS."""

import numpy as np

from butler_lib.analysis import merit
from butler_lib.analysis.blocks import phase_difference_deg, worst_case
from butler_lib.circuits.gcpw import blocks
from butler_lib.circuits.gcpw.section import Board
from butler_lib.circuits.parts import crossover, shifter
from butler_lib.circuits.topologies import conventional
from butler_lib.circuits.waves import C_MM_GHZ, db
from butler_lib.data import paper_table
from butler_lib.design.published import vanmessem as model
from butler_lib.em.openems.solid import ANGLES_DEG
from butler_lib.report.scoring.judge import VANMESSEM, Judge

judge = Judge(VANMESSEM, "field", "share", why="the drawing is ours, from its sections and sizes.")
rough = judge.but(why="at the printed Ra of 7 µm, our model of roughness loses too much.")
dim = judge.but(why="our matrix loses too much, and our patch gains less than theirs must have.")
_FIGURES = {
    "excess_loss_db": ("loss", "dB", "share"),
    "imbalance_db": ("imbalance", "dB", "share"),
    "return_loss_db": ("return loss", "dB", "weak"),
    "isolation_db": ("isolation", "dB", "weak"),
    "phase_imbalance_deg": ("phase imbalance", "°", "share"),
}
_BEAMS = {
    "direction_deg": ("direction", "°", "beam"),
    "beamwidth_deg": ("beamwidth", "°", "beam"),
    "peak_db": ("gain", "dBi", "level"),
    "sidelobe_db": ("side lobe", "dB", "weak"),
}


def _band(low_ghz: float, high_ghz: float) -> np.ndarray:
    return np.linspace(low_ghz, high_ghz, 22)


def lines() -> None:
    walls = judge.but(why="we take the vias as walls, 0.25 mm behind the gaps.")
    for section, printed in ((blocks.BENT_BRANCH, 55), (blocks.BENT_ARM, 38.9)):
        found = model.BOARD.statics(section).z_ohm
        walls(
            "Section III-A", f"impedance of a {section.w_mm} mm strip", "Ω", printed, found, "line"
        )
    ideal = Judge(VANMESSEM, "identity")
    coax_ohm = blocks.coax_ohm(4.93, 1, blocks.LAMINATE.er)
    ideal("Section III-B", "impedance of a via with a ratio of 4.93", "Ω", 50, coax_ohm)
    slip = ideal.slip("half a wavelength at 29.5 GHz is 5.08 mm.")
    slip("Section IV", "frequency at which 5.4 mm is half a wave", "GHz", 29.5, C_MM_GHZ / 10.8)
    delays = {"PS1": 123, "PS2": 123, "PS3": 78, "PS4": 78}
    printed_parts = {"crossover": crossover(78)} | {k: shifter(v) for k, v in delays.items()}
    steps = merit.phase_steps_deg(merit.transmission(conventional().solve(printed_parts)))[0]
    for row, step in zip(paper_table(VANMESSEM, 2).itertuples(), steps, strict=True):
        name = f"step of input {row.input_port}, with lines of 78° and 123°"
        ideal("Table II", name, "°", row.step_deg, step)
    ideal.drawn({"Figure 1": "block diagram, with the array and its beams"})

    buried_mm = blocks.buried_length_mm(model.BOARD, blocks.MULTILAYER_MM, 25, 0)
    s = blocks.multilayer_crossover(model.BOARD, 28, blocks.MULTILAYER_MM, buried_mm, model.AIR_UM)
    gap = judge.but(basis="circuit", why="the text gives neither the buried length nor the gap.")
    gained = -phase_difference_deg(s, crossing=True)
    gap("Figure 11", "lag with a 3 µm gap, from 25° with none", "°", 20.5, gained, "digit")


def parts() -> None:
    judge.drawn({f"Figure {k}": "the three hybrids" for k in (2, 3, 5, 6)})
    judge.drawn({f"Figure {k}": "the two crossovers" for k in (7, 8, 10, 11)})
    boards = {"measured": model.BOARD, "simulated": Board(blocks.LAMINATE)}
    for row in paper_table(VANMESSEM, 3).itertuples():
        s = model.block(row.block, _band(*model.BANDS_GHZ["n257"]), boards[row.origin])
        for key, value in worst_case(s, crossing="crossover" in row.block).items():
            (name, unit, rule), printed = _FIGURES[key], getattr(row, key)
            own = rough if (name, row.origin) == ("loss", "measured") else judge
            own("Table III", f"{row.block}: {row.origin} {name}", unit, printed, value, rule)


def matrix() -> None:
    t = merit.transmission(model.matrix(_band(24.25, 29.5)))
    rough("Figure 13", "least excess loss", "dB", 2.5, -db(2 * t).max())
    rough("Figure 13", "most excess loss", "dB", 4.3, -db(2 * t).min())
    for band, limits in {"n257": (13.3, 16.6), "n258": (11.9, 16.4), "n261": (15.7, 17.8)}.items():
        s = model.matrix(_band(*model.BANDS_GHZ[band]))
        match, isolation = -merit.reflection_db(s).max(), merit.isolation_db(s).min()
        judge("Figure 13", f"return loss in {band}", "dB", limits[0], match, "weak")
        judge("Figure 13", f"isolation in {band}", "dB", limits[1], isolation, "weak")
        if printed := {"n257": 1.8, "n258": 1.7}.get(band):
            imbalance = merit.imbalance_db(merit.transmission(s)).max()
            judge("Table I", f"imbalance in {band}", "dB", printed, imbalance)
    f_ghz = _band(24.25, 29.5)
    loaded = abs(model.with_array(model.matrix(f_ghz), f_ghz)) * (1 - np.eye(4))
    bare = judge.but(
        note="Our bare matrix is as poor, so this does not show the fall from 16.4 dB."
    )
    bare("Figure 15", "isolation with the array", "dB", 10.4, -db(loaded.max()), "weak")


def array() -> None:
    s = model.matrix(model.FAR_GHZ)
    found, measured = model.beams(gains := model.gains_dbi(s)), model.measured_beams()
    patch = judge.but(
        why="the patch is ours, and a measured beam is less symmetric than a model's."
    )
    for (f_ghz, port), row in measured.iterrows():
        for key, (name, unit, rule) in _BEAMS.items():
            sign = -1 if name == "direction" else 1  # the paper's
            pair = sign * row[key], sign * found[key][f_ghz, port]
            own = dim if name == "gain" else patch
            own("Table IV", f"{name} of input {port} at {f_ghz:g} GHz", unit, *pair, rule)
    for row in paper_table(VANMESSEM, 2).itertuples():
        angle = -found.direction_deg[28.0, row.input_port]
        patch("Table II", f"direction of input {row.input_port}", "°", row.beam_deg, angle, "beam")
    inside = (model.FAR_GHZ >= 26.5) & (model.FAR_GHZ <= 29.5)
    n257 = found.loc[26.5:29.5]
    for which, ports, printed in (("inner", [1, 4], 11.05), ("outer", [2, 3], 9.25)):
        peaks = n257.peak_db.unstack()[ports].to_numpy()
        middle = (peaks.max() + peaks.min()) / 2
        dim(
            "Figure 16",
            f"{which} beams: middle of the gains in n257",
            "dBi",
            printed,
            middle,
            "level",
        )
    dim("Figure 16", "peak gain", "dBi", 12.3, found.peak_db.max(), "level")
    patch("Figure 17", "highest side lobe in n257", "dB", -8.3, n257.sidelobe_db.max(), "weak")
    swing = np.ptp(n257.direction_deg.unstack().to_numpy(), axis=0).max() / 2
    patch("Figure 18", "swing of a beam in n257, either way", "°", 2.5, swing, "at most")
    patch.drawn({"Figure 19": "patterns at six frequencies"})
    lit = (gains >= gains.max(axis=1, keepdims=True) - 3).any(axis=2)
    covered = min(np.ptp(ANGLES_DEG[each]) for each in lit[inside])
    patch("Table I", "coverage in n257", "°", 110, covered, "at least")
    rough("Table I", "total efficiency", "%", 55, 100 * model.efficiency(s)[inside].mean())
