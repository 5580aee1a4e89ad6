"""Solve a finished design on a finer mesh than its optimiser used, and write its files."""

import json
import time
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import skrf

from butler_lib.analysis.merit import figures_of_merit, worst_input
from butler_lib.design.bench import LEVEL
from butler_lib.design.export.board import export_board
from butler_lib.design.record import Cost, Design
from butler_lib.design.rules import check_rules
from butler_lib.design.spec import Spec
from butler_lib.em.layout import Layout
from butler_lib.em.planar.solver import Solution, simulate
from butler_lib.errors import InputError, InputWarning
from butler_lib.files import PathLike, write_text

FINAL_LEVEL = LEVEL + 1
_SPAN = 0.15  # of f0, to each side


def sweep_ghz(spec: Spec) -> np.ndarray:
    """Frequencies over f0 ± 15 % that fall on f0 and on the band's edges."""
    f0, (low, high) = spec.f0_ghz, spec.band_ghz
    step = max((high - low) / 20, f0 / 1000)
    below, above = (max(_SPAN * f0, abs(edge - f0)) / step for edge in (low, high))
    grid = f0 + step * np.arange(-round(below), round(above) + 1)
    clear = abs(grid[:, None] - [low, f0, high]).min(axis=1) > step / 4
    return np.union1d(grid[clear].round(9), [low, f0, high])


@dataclass(frozen=True)
class Verified:
    """A design with its `figures` filled in, its layout, and the solve that they come from."""

    design: Design
    layout: Layout
    solution: Solution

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
            "steps_deg": list(self.design.matrix.steps_deg),
            "size_mm": [round(right - left, 4), round(top - bottom, 4)],
            "area_mm2": round(self.layout.area_mm2, 2),
            "rule_violations": violations,
        }
        return results | self.design.to_dict()

    def write(self, out_dir: PathLike) -> None:
        """Write `summary.json`, `layout.json`, `matrix.s8p` and the fabrication files."""
        out, network = Path(out_dir), self.solution.network
        write_text(out / "summary.json", json.dumps(self.summary(), indent=1) + "\n")
        self.layout.save(out / "layout.json")
        text = network.write_touchstone("matrix", return_string=True, skrf_comment=False, form="ri")
        write_text(out / "matrix.s8p", text)
        export_board(self.layout, self.design.spec.rules, out)


def verify(design: Design, *, use_cache: bool = True) -> Verified:
    """Solve the whole board over `sweep_ghz`, on the optimiser's mesh and on the next one."""
    spec, layout, started = design.spec, design.plan.layout(), time.process_time()

    def solve(level: int) -> Solution:
        return simulate(layout, sweep_ghz(spec), level=level, estimate=False, use_cache=use_cache)

    def figures(network: skrf.Network) -> dict[str, list[float]]:
        found = figures_of_merit(network, design.matrix.steps_deg, spec.f0_ghz, spec.band_ghz)
        return {str(name): column.round(4).tolist() for name, column in found.items()}

    solved = [coarse := solve(LEVEL)]
    try:
        solved.append(replace(solve(FINAL_LEVEL), coarser=coarse.network))
    except (InputError, MemoryError) as error:
        # The design is still worth having.
        message = f"the figures are from the optimiser's own mesh, as the finer one failed: {error}"
        warnings.warn(message, InputWarning, stacklevel=2)
    seconds, reused = time.process_time() - started, sum(found.cached for found in solved)
    cost = Cost({"board": len(solved)}, {"board": seconds}, seconds, reused)
    done = replace(
        design,
        figures={"optimiser": figures(coarse.network), "final": figures(solved[-1].network)},
        costs=design.costs | {"verification": cost},
    )
    return Verified(done, layout, solved[-1])
