"""Rows from ideal networks, and from the papers' formulas."""

from itertools import product

import numpy as np

from butler_lib.analysis import beams, merit
from butler_lib.analysis.sensitivity import faulty_crossover, faulty_hybrid, worst_errors
from butler_lib.circuits import topologies
from butler_lib.circuits.couplers import Ring, estimated_ring
from butler_lib.circuits.matrix import Matrix, Parts
from butler_lib.circuits.microstrip import microstrip
from butler_lib.circuits.parts import crossover, hybrid, shifter
from butler_lib.circuits.topologies import asymmetrical, conventional, nonstandard, switched
from butler_lib.circuits.waves import db, delay
from butler_lib.data import paper_table
from butler_lib.report.scoring.judge import ACRI, BEKASIEWICZ, TAJIK, Judge
from butler_lib.substrate import Substrate

acri, tajik, bekasiewicz = (Judge(paper, "identity") for paper in (ACRI, TAJIK, BEKASIEWICZ))


def _outputs(*matrices: Matrix, parts: Parts | None = None) -> np.ndarray:
    return np.hstack([merit.transmission(matrix.solve(parts)) for matrix in matrices])


def _steps(judge: Judge, item: str, name: str, matrix: Matrix, printed: tuple[float, ...]) -> None:
    found = merit.phase_steps_deg(_outputs(matrix))[0]
    for port, pair in enumerate(zip(printed, found, strict=False), 1):
        judge(item, f"{name}: step from input {port}", "°", *pair)


def basics() -> None:
    acri.drawn({"Figure 1": "block diagram of the 4×4 matrix"})
    tajik.drawn({"Figure 1": "block diagram of the 4×4 matrix"})
    swapped = acri.slip("the list swaps inputs 3 and 4; its own Table 1 has them as here.")
    _steps(swapped, "Equation 2", "4×4", conventional(), (-45, 135, 45, -135))
    eighths = -22.5, 157.5, -112.5, 67.5, -67.5, 112.5, -157.5, 22.5
    _steps(tajik, "Section III-A", "8×8", conventional(8), eighths)
    for kind, printed in (("hybrids", 12), ("crossovers", 16), ("shifters", 8)):
        tajik("Figure 5", kind, "", printed, conventional(8).counts()[kind])


def _closed_form(eps: float) -> np.ndarray:
    """Acri's eq. 4 and 6."""
    c, e = np.sqrt(1 - eps**2), delay(45)
    from_1 = [e - 1j * eps, -1j + eps * e + 2j * eps**2, c * (-1j * e + 2 * eps), -c]
    from_2 = [-1j * e + eps, 1 - 1j * eps * e - 2 * eps**2, c * (-e + 2j * eps), -1j * c]
    return np.transpose([from_1, from_2]) / 2


def leaks() -> None:
    def solved(isolation_db: float) -> np.ndarray:
        return _outputs(conventional(), parts={"crossover": crossover(isolation_db=isolation_db)})

    acri.drawn({"Figure 2": "port numbers of a hybrid and a crossover"})
    kept = np.sqrt(0.99)
    as_printed = -0.5j * delay(45) * kept + 0.2 * kept**2 / np.sqrt(2)
    misprint = acri.slip("its third line has √(1 − ε²) where the hybrid's √(1 − T²) belongs.")
    misprint.holds("Equation 3", "b7 at 20 dB", abs(as_printed - solved(20)[2, 0]))
    for number, column, eps, level in (
        (4, 0, 0.1, 20),
        (5, 0, 0, 400),
        (6, 1, 0.1, 20),
        (7, 1, 0, 400),
    ):
        gap = abs(_closed_form(eps) - solved(level)[:, :2])[:, column].max()
        acri.holds(f"Equation {number}", "the four outputs", gap)
    almost = acri.slip("it says almost 4 dB from either input, and its own eq. 4 gives less.")
    for item, k, dm, dp in (("Figure 6", 0, 0.59, 2.7), ("Figure 7", 1, 0.6, 2.6)):
        errors_deg = merit.phase_error_deg(solved(30), conventional().steps_deg)
        acri(item, "ΔM at 30 dB", "dB", dm, merit.imbalance_db(solved(30))[k])
        acri(item, "ΔP at 30 dB", "°", dp, errors_deg[k])
        almost(item, "ΔM at 15 dB", "dB", 4, merit.imbalance_db(solved(15))[k])


def sensitivity() -> None:
    four, both, stray = conventional(), np.array([-1, 1]), 0.1 * delay(np.arange(360))
    corners = np.transpose(list(product((-5, 5), repeat=4)))
    drawn = zip(four.shifters_deg().items(), corners, strict=True)
    edges = {
        "hybrid S41 of −20 dB": {"hybrid": faulty_hybrid(s41=stray)},
        "hybrid imbalance of 1 dB": {"hybrid": faulty_hybrid(imbalance_db=both)},
        "hybrid phase of ±10°": {"hybrid": faulty_hybrid(phase_error_deg=10 * both)},
        "crossover S41 of −20 dB": {"crossover": faulty_crossover(s41=stray)},
        "shifters within ±5°": {name: shifter(deg + error) for (name, deg), error in drawn},
    }
    for level, turn in ((35, 0), (15, 0), (35, 10), (25, 6), (15, 10)):
        part = faulty_crossover(isolation_db=level, phase_error_deg=turn * both)
        edges[f"crossover of {level} dB, ±{turn}°"] = {"crossover": part}
    phased = acri.slip("the limit holds for only some phases of the leak, and it names none.")
    rough = acri.slip("its own eq. 4 and 6, which are exact, give this value.")
    unclear = acri.but(why="the text leaves open which paths take the phase error, and we guess.")
    twice = acri.slip("a step involves two shifters at most, so eq. 2 cannot pass 10°.")
    for judge, figure, unit, edge, printed, rule in (
        (phased, 3, "dB", "hybrid S41 of −20 dB", 0.2, "at most"),
        (phased, 3, "°", "hybrid S41 of −20 dB", 0.6, "at most"),
        (acri, 3, "dB", "hybrid imbalance of 1 dB", 2, ""),
        (acri, 3, "°", "hybrid phase of ±10°", 20, ""),
        (phased, 4, "dB", "crossover S41 of −20 dB", 0.3, "at most"),
        (rough, 4, "dB", "crossover of 35 dB, ±0°", 0.35, ""),
        (acri, 4, "dB", "crossover of 15 dB, ±0°", 3.7, ""),
        (acri, 4, "°", "crossover of 35 dB, ±0°", 1.5, ""),
        (unclear, 4, "°", "crossover of 25 dB, ±6°", 10, "at least"),
        (unclear, 4, "°", "crossover of 35 dB, ±10°", 14.5, ""),
        (unclear, 4, "°", "crossover of 15 dB, ±10°", 25.1, ""),
        (twice, 5, "°", "shifters within ±5°", 30, ""),
    ):
        name, values = ("ΔP", 1) if unit == "°" else ("ΔM", 0)
        worst = worst_errors(four, edges[edge])[values].max()
        judge(f"Figure {figure}", f"{name}, {edge}", unit, printed, worst, rule)


def rings() -> None:
    bekasiewicz.drawn({"Figure 5": "crossover, conventional coupler and modified coupler"})
    for lag, phi2, phi3, ring in (
        (75, 100.73, 79.27, Ring(44.65, 32.16, 100.56, 79.44)),
        (60, 112.21, 67.79, Ring(42.59, 32.20, 110.71, 69.30)),
    ):
        guess, name = estimated_ring(lag), f"−{lag}° coupler:"
        bekasiewicz("Section 4.1", f"{name} estimated φ2", "°", phi2, guess.phi2_deg)
        bekasiewicz("Section 4.1", f"{name} estimated φ3", "°", phi3, guess.phi3_deg)
        for item, which, s in (("Equation 8", "estimate", guess), ("Equation 11", "printed", ring)):
            waves = s.s(np.ones(1))[0, :, 0]
            found = np.angle(waves[1] / waves[2], deg=True)
            bekasiewicz(item, f"{name} phase of the {which} ring", "°", lag, found)
    first = estimated_ring(75)
    z2, phi2_rad = first.z2_ohm / 50, np.radians(first.phi2_deg)
    eq_7 = 50 * np.sqrt(z2**2 / (1 - z2**2))
    eq_9 = np.degrees(2 * np.arctan(np.sqrt(1 / np.tan(phi2_rad / 2))))
    eq_10 = 180 - np.degrees(np.arctan(np.tan(np.radians(-75)) / z2))
    bekasiewicz.slip("the value printed as Z1 is Z2.")("Equation 7", "initial Z1", "Ω", 35.35, eq_7)
    bekasiewicz.slip("the square root does not belong.")("Equation 9", "φ3", "°", 79.27, eq_9)
    bekasiewicz.slip("the formula needs |β|.")("Equation 10", "φ2", "°", 100.73, eq_10)
    feed = microstrip(0.35, Substrate(3.48, 0.168, 0.0037, 0.035), 2.6).z_ohm
    lines = bekasiewicz.but(basis="circuit", note="With 35 µm of copper, which is assumed.")
    lines("Section 4.1", "0.35 mm line", "Ω", 50, feed, "line")


def flexible_beams() -> None:
    bekasiewicz.drawn({"Figure 4": "block diagram of the nonstandard matrix"})
    acri.drawn({"Figure 8": "block diagram of the extended-beam matrix"})
    tajik.drawn({"Figure 2": "block diagram of the asymmetrical matrix"})
    tajik.drawn({"Figure 6": "eight beams from two sets", "Figure 8": "the switched matrix"})
    repeated = bekasiewicz.slip("Tables 3 and 4 repeat the four targets of matrix 1.")
    _steps(bekasiewicz, "Section 4.1", "matrix 1", nonstandard(-30), (-30, 150, -120, 60))
    _steps(bekasiewicz, "Section 4.2", "matrix 2", nonstandard(-20), (-20, 160, -110, 70))
    _steps(repeated, "Table 3", "target", nonstandard(-20), (-30,))
    _steps(tajik, "Figure 3", "φ4 = 20°", asymmetrical(-55), (-55, 125, -145, 35))
    _steps(tajik, "Figure 3", "φ4 = −40°", asymmetrical(-25), (-25, 155, -115, 65))
    _steps(tajik, "Figure 4", "φ4 = 90°", asymmetrical(-90), (-90, 90, 180, 0))
    for step, *betas in ((-30, -75, -60), (-20, -65, -40)):
        for k, found in enumerate(topologies.coupler_phases_deg(step)):
            bekasiewicz(f"Equation {4 + k}", f"β{k + 1} for {step}°", "°", betas[k], found)
    groups = paper_table("tajik2019", 2).to_numpy()[:, 1:]
    for item, name, printed, matrix in (
        ("Equation 9", "broadside", (90, 0, -90, 90), asymmetrical(-90)),
        ("Table II", "group 1", groups[0], switched("A")),
        ("Table II", "group 2", groups[1], switched("B")),
    ):
        for k, pair in enumerate(zip(printed, matrix.shifters_deg().values(), strict=True), 1):
            tajik(item, f"{name}: φ{k}", "°", *pair)
    table, any_four = paper_table("tajik2019", 1), [11, 23, 37, 53]
    formulas_deg = table.constant_deg + table.filter(regex="^phi").to_numpy() @ any_four
    t = _outputs(topologies.four_by_four("any shifters", -45, any_four))
    turned = t[table.output_port - 5, table.input_port - 1] * delay(formulas_deg.to_numpy())
    tajik.holds("Table I", "its 16 phases", abs(np.angle(turned)).max())
    for kind, count in (("hybrids", 8), ("crossovers", 4), ("shifters", 8)):
        tajik("Figure 7", kind, "", count, topologies.double().counts()[kind])
    counted = _outputs(switched("A"), parts=topologies.switched_shifters("A", loss_db=1))
    for to, source, count in ((5, 1, 4), (8, 2, 2), (7, 3, 0)):
        met = -db(2 * counted[to - 5, source - 1])
        tajik("Section IV-B", f"switches in the path of S{to}{source}", "", count, met)
    arcsines = acri.slip("the arcsines of 1/4 and 3/4 are 14.48° and 48.59°.")
    for state, rows in paper_table("acri2022", 1).groupby("matrix"):
        steps = merit.phase_steps_deg(_outputs(topologies.extended(state)))[0].round(9)
        for row, step in zip(rows.itertuples(), steps, strict=True):
            name, beam = f"{state}, input {row.input_port}", beams.steering_deg(step)
            acri("Table 1", f"{name}: step", "°", row.step_deg, step)
            beam = abs(beam) if row.beam_deg == 90 else beam  # printed as ±90°
            arcsines("Table 1", f"{name}: beam", "°", row.beam_deg, beam)


def array_factor() -> None:
    four, large, simple = _outputs(conventional()), conventional(8), (switched("A"), switched("B"))
    acri("Figure 18", "ideal peak", "dB", 6, beams.beam_table(four).peak_db.max())
    acri("Figure 18", "ideal ripple", "dB", 3.7, beams.ripple_db(four))
    acri("Figure 18", "outer beam", "°", 48.6, beams.beam_table(four).direction_deg.max())
    lossy = {"hybrid": hybrid(loss_db=0.5), "crossover": crossover(loss_db=0.5)}
    both = _outputs(large, parts=lossy), _outputs(*simple, parts=lossy)
    eight, small = (-db(t) - 10 * np.log10(len(t)) for t in both)
    peaks = [beams.beam_table(t).peak_db.max() for t in both]
    lows = [beams.crossings(t).level_db.min() for t in both]
    for quantity, printed, found in (
        ("8×8: loss, input 1 to output 1", 1.5, eight[0, 0]),
        ("8×8: loss, input 1 to output 4", 5, eight[3, 0]),
        ("8×8: typical loss", 3.5, eight.mean()),
        ("4×4: typical loss", 1.5, small.mean()),
        ("8×8: lead in peak", 1, peaks[0] - peaks[1]),
        ("4×4: lead at crossings", 2, lows[1] - lows[0]),
        ("8×8: ripple", 4, beams.ripple_db(both[0])),
        ("lossless 4×4s: ripple", 0.86, beams.ripple_db(_outputs(*simple))),
    ):
        tajik("Figure 9", quantity, "dB", printed, found)
    twice = tajik.slip("the text gives both 3 dB and 4 dB.")
    twice("Section III-D", "lossless 8×8: ripple", "dB", 3, beams.ripple_db(_outputs(large)))
