"""Solve a finished design over a wide band, and write its files."""

import json
import time
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import skrf

from butler_lib.analysis.merit import figures_of_merit, worst_input
from butler_lib.circuits.waves import touchstone_text
from butler_lib.design.antenna import beams
from butler_lib.design.antenna.row import Array, design_array
from butler_lib.design.export.artwork import Artwork
from butler_lib.design.export.board import export_board
from butler_lib.design.export.footprint import footprint_text
from butler_lib.design.order import pack
from butler_lib.design.order.boards import Board, Order
from butler_lib.design.record import Cost, Design
from butler_lib.design.rules import check_rules
from butler_lib.design.tuning.bench import LEVEL, sweep_ghz
from butler_lib.em.layout import Layout
from butler_lib.em.planar.solver import Solution, simulate
from butler_lib.errors import InputError, InputWarning
from butler_lib.files import PathLike, write_text
from butler_lib.showing import SelfDrawing

FINAL_LEVEL = LEVEL
_Part = TypeVar("_Part")


@dataclass(frozen=True)
class Verified(SelfDrawing):
    """A design with its `figures` filled in, its layout, and the solve that they come from."""

    _SHOWN_BY = "_board"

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

    @cached_property
    def order(self) -> Order | None:
        """The connectors' landings and feeds, which are solved on first use."""
        return _if_possible("the order", Order.of, self.design)

    @cached_property
    def array(self) -> Array | None:
        """The matrix with the spec's antenna, if it has one. It is solved on first use."""
        wanted = self.design.spec.antenna
        return _if_possible("the antenna", design_array, self.design) if wanted else None

    @cached_property
    def boards(self) -> dict[str, Board]:
        """The boards of the order by name; the first is the one that the spec asks for."""
        if not self.order:
            return {}
        antenna = {"antenna": self.order.antenna(self.array.layout)} if self.array else {}
        return antenna | {"matrix": self.order.matrix(), "strip": self.order.strip()}

    @cached_property
    def artworks(self) -> dict[str, Artwork]:
        """The layers of each of the `boards`."""
        solved = {}
        if self.array:
            table = beams.beam_table(self.array.solution, self.design.spec.f0_ghz)
            solved["antenna"] = table.direction_deg.tolist()
        return {
            name: pack.artwork(self.order, name, board, solved.get(name, ()))
            for name, board in self.boards.items()
            if self.order
        }

    def summary(self) -> dict[str, Any]:
        """The results for a script to read, followed by the design record."""
        left, bottom, right, top = self.layout.bounds
        violations = [str(found) for found in check_rules(self.layout, self.design.spec.rules)]
        results: dict[str, Any] = {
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
        if self.array:
            table = beams.beam_table(self.array.solution, self.design.spec.f0_ghz).round(2)
            known = table.astype(object).where(table.notna(), None)  # JSON has no NaN
            results["antenna"] = {"patch": asdict(self.array.patch), **known.to_dict("list")}
        if self.order:
            results["order"] = self.order.to_dict()
        return results | self.design.to_dict()

    def files(self) -> list[str]:
        """The files that `write` makes for this board and not for every one."""
        names = [self.design.spec.touchstone, *["order.zip"] * bool(self.order)]
        names += [f"array/{name}" for name in beams.names(self.design.spec.n) if self.array]
        return names + [f"order/{name}.json" for name in self.boards]

    def write(self, out_dir: PathLike) -> None:
        """Write `summary.json`, `layout.json`, `matrix.sNp`, the maker's files and `array/`."""
        out = Path(out_dir)
        write_text(out / "summary.json", json.dumps(self.summary(), indent=1) + "\n")
        self.layout.save(out / "layout.json")
        write_text(out / self.design.spec.touchstone, touchstone_text(self.solution.network))
        rules = self.design.spec.rules
        export_board(self.layout, rules, out)
        write_text(out / "matrix.kicad_mod", footprint_text(self.layout, rules))
        for name, board in self.boards.items():
            board.layout.save(out / "order" / f"{name}.json")
        if self.order:
            pack.write(self.order, self.artworks, out / "order.zip")
        if self.array:
            beams.write(self.array.layout, self.array.solution, out / "array")


def _if_possible(what: str, make: Callable[[Design], _Part], design: Design) -> _Part | None:
    """A finished matrix is not lost for the want of what goes round it."""
    try:
        return make(design)
    except InputError as error:
        warnings.warn(f"{what} is left out: {error}", InputWarning, stacklevel=4)
        return None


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
