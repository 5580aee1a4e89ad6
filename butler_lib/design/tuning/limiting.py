"""Which cell limits a board: each in turn is made flawless, and the board is judged again."""

from collections.abc import Mapping
from dataclasses import astuple

import numpy as np

from butler_lib.analysis.merit import LABELS
from butler_lib.circuits.matrix import Matrix
from butler_lib.circuits.waves import db
from butler_lib.design.cells.family import KIND_NAMES
from butler_lib.design.plans.placing import FloorPlan
from butler_lib.design.tuning.bench import CELL_LEVEL, Bench
from butler_lib.design.tuning.objectives import Limits, ratios

_SHARED = 0.1  # of a target: what all the cells of a kind must gain beyond the worst one alone


def flawless(wiring: Matrix, parts: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Ideal parts, with the loss and the delay that the solved `parts` of each column share."""
    ideal, found = wiring.ideal_parts(), {}
    for part in wiring.elements:
        column = [e for e in wiring.elements if e.column == part.column]
        pacing = [e.name for e in column if e.kind != "shifter"] or [e.name for e in column]
        shared = np.mean(
            [np.tensordot(parts[n], ideal[n].conj(), 2) / len(ideal[n]) for n in pacing], axis=0
        )
        found[part.name] = shared[:, None, None] * ideal[part.name]
    return found


def limit(bench: Bench, plan: FloorPlan, wiring: Matrix, board: np.ndarray) -> str:
    """What most keeps `board`, S over the band, from its targets; empty if it meets them."""
    targets = Limits(*astuple(bench.spec.targets))

    def used(s: np.ndarray) -> np.ndarray:
        groups = ratios(s, bench.centre, wiring.steps_deg, targets, wiring.arrays)
        return np.array([group.max() for group in groups])

    worst = int(used(board).argmax())
    if used(board)[worst] <= 1:
        return ""
    parts = bench.parts(plan, level=CELL_LEVEL)
    composite, perfect = wiring.solve(parts), flawless(wiring, parts)

    def mended(names: list[str]) -> float:
        return used(board - composite + wiring.solve(parts | {n: perfect[n] for n in names}))[worst]

    # What the figure would be, a handicap, and the words.
    tried = [(used(composite)[worst], 0.0, "the coupling between its cells: without that")]
    for kind, word in KIND_NAMES.items():
        family, names = plan.families[word], [e.name for e in wiring.elements if e.kind == kind]
        tried.append((mended(names), _SHARED, f"its {family} {word}s: with flawless ones"))
        for cell in {plan.cell_of.get(name, name) for name in names}:
            alike = [name for name in names if plan.cell_of.get(name, name) == cell]
            words = f"its {word} at {', '.join(alike)}: with a flawless one"
            tried.append((mended(alike), 0.0, words))
    ratio, _, words = min(tried, key=lambda one: (one[0] + one[1], one[2]))
    if ratio >= used(board)[worst]:
        return "No one cell limits the board: the tuning has set their errors against each other."
    value = (targets[0] + db(ratio), targets[1] - db(ratio), *(ratio * t for t in targets[2:]))
    label = LABELS[Limits._fields[worst]]
    return f"The board is limited by {words}, {label} would be about {value[worst]:.3g}."
