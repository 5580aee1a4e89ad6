"""Solve a finished design over a wide band, and write its files."""

import json
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import skrf

from butler_lib.analysis.merit import figures_of_merit, worst_input
from butler_lib.design.export.board import export_board
from butler_lib.design.record import Cost, Design
from butler_lib.design.rules import check_rules
from butler_lib.design.tuning.bench import LEVEL, sweep_ghz
from butler_lib.em.layout import Layout
from butler_lib.em.planar.solver import Solution, simulate
from butler_lib.files import PathLike, write_text
from butler_lib.showing import SelfDrawing

FINAL_LEVEL = LEVEL


@dataclass(frozen=True)
class Verified(SelfDrawing):
    """A design with its `figures` filled in, its layout, and the solve that they come from."""

    design: Design
    layout: Layout
    solution: Solution

    def __repr__(self) -> str:
        spec, missed = self.design.spec, ", ".join(self.misses) or "no target"
        return f"<{spec.n}×{spec.n} board at {spec.f0_ghz:g} GHz, simulated; misses {missed}>"

    @property
    def worst(self) -> dict[str, float]:
        """The worst input's figures of merit."""
        return {str(k): float(v) for k, v in worst_input(self.design.table()).items()}

    @property
    def misses(self) -> list[str]:
        """The names of the figures that miss the spec's targets."""
        return self.design.spec.targets.misses(self.worst)

    def summary(self) -> dict[str, Any]:
        """The results for a script to read, followed by the design record."""
        left, bottom, right, top = self.layout.bounds
        violations = [str(found) for found in check_rules(self.layout, self.design.spec.rules)]
        results = {
            "simulated_with": "planar moment method",
            "mesh_level": self.solution.level,
            "optimiser_mesh_level": LEVEL,
            "targets_met": not self.misses,
            "missed_targets": self.misses,
            "worst": self.worst,
            "families": self.design.plan.families,
            "steps_deg": list(self.design.matrix.steps_deg),
            "size_mm": [round(right - left, 4), round(top - bottom, 4)],
            "area_mm2": round(self.layout.area_mm2, 2),
            "rule_violations": violations,
        }
        return results | self.design.to_dict()

    def write(self, out_dir: PathLike) -> None:
        """Write `summary.json`, `layout.json`, `matrix.sNp` and the fabrication files."""
        out, network = Path(out_dir), self.solution.network
        write_text(out / "summary.json", json.dumps(self.summary(), indent=1) + "\n")
        self.layout.save(out / "layout.json")
        text = network.write_touchstone("matrix", return_string=True, skrf_comment=False, form="ri")
        write_text(out / self.design.spec.touchstone, text)
        export_board(self.layout, self.design.spec.rules, out)


def verify(design: Design, *, use_cache: bool = True) -> Verified:
    """Solve the whole board over `sweep_ghz`, at the optimiser's level and at the one below."""
    spec, layout, started = design.spec, design.plan.layout(), time.process_time()

    solution = simulate(layout, sweep_ghz(spec), level=FINAL_LEVEL, use_cache=use_cache)
    assert solution.coarser is not None
    matrix = design.matrix

    def figures(network: skrf.Network) -> dict[str, list[float]]:
        found = figures_of_merit(
            network, matrix.steps_deg, spec.f0_ghz, spec.band_ghz, matrix.arrays
        )
        return {str(name): column.round(4).tolist() for name, column in found.items()}

    seconds, final = time.process_time() - started, figures(solution.network)
    cost = Cost({"board": 1}, {"board": seconds}, seconds, int(solution.cached))
    done = replace(
        design,
        figures={"final": final, "optimiser": final, "coarser": figures(solution.coarser)},
        costs=design.costs | {"verification": cost},
    )
    return Verified(done, layout, solution)
