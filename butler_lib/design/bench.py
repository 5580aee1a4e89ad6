"""The field solves of one design, counted, and the two models of the board built from them."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from butler_lib.circuits.matrix import Matrix
from butler_lib.design.floorplan import CELL_OF, Plan
from butler_lib.design.spec import Spec
from butler_lib.em import cache
from butler_lib.em.layout import Layout
from butler_lib.em.planar.solver import simulate

LEVEL = 1  # of the mesh
_KINDS = {"H": "coupler", "X": "crossover", "P": "shifter"}


@dataclass
class Bench:
    """Solves layouts at a few frequencies of the band, never the same one twice.

    The disk cache also holds each solve, and the flow is deterministic, so an interrupted run
    replays from it and goes on where it stopped. `seconds` is processor time, which depends
    less on the machine's load than the clock does.
    """

    spec: Spec
    use_cache: bool = True
    solves: Counter[str] = field(default_factory=Counter)
    seconds: dict[str, float] = field(default_factory=dict)
    reused: int = 0
    _known: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def f_ghz(self) -> np.ndarray:
        """The band's edges, f0, and the points halfway between."""
        marks = np.unique([*self.spec.band_ghz, self.spec.f0_ghz])
        return np.union1d(marks, (marks[1:] + marks[:-1]) / 2)

    @property
    def centre(self) -> int:
        """The index of f0."""
        return int(abs(self.f_ghz - self.spec.f0_ghz).argmin())

    def solve(self, kind: str, layout: Layout, level: int = LEVEL) -> np.ndarray:
        """S over the band, counted as one solve of this `kind` unless it was made before."""
        name = cache.key([layout.to_dict(), level])
        if name not in self._known:
            started = time.process_time()
            found = simulate(
                layout, self.f_ghz, level=level, estimate=False, use_cache=self.use_cache
            )
            self._known[name] = found.network.s
            self.solves[kind] += 1
            self.seconds[kind] = self.seconds.get(kind, 0.0) + time.process_time() - started
            self.reused += found.cached
        return self._known[name]

    def delay_deg(self, s: np.ndarray, port: int, source: int, near_deg: float) -> float:
        """The delay at f0 from port `source` to `port`, within half a turn of `near_deg`."""
        turned = s[self.centre, port - 1, source - 1] * np.exp(1j * np.radians(near_deg))
        return near_deg - float(np.angle(turned, deg=True))

    def parts(self, plan: Plan, *, shifters: bool = True) -> dict[str, np.ndarray]:
        """Every part of the matrix, each cell solved on its own."""
        cells = {n: cell for n, cell in plan.cells().items() if shifters or n[0] != "P"}
        solved = {name: self.solve(_KINDS[name[0]], cell) for name, cell in cells.items()}
        return solved | {name: solved[cell] for name, cell in CELL_OF.items()}

    def composite(self, plan: Plan, matrix: Matrix) -> Callable[[np.ndarray], np.ndarray]:
        """S against the dimensions, from the cells joined as a circuit. It is blind to coupling."""
        return lambda x: matrix.solve(self.parts(plan.with_x(x)))

    def assembled(self, plan: Plan) -> Callable[[np.ndarray], np.ndarray]:
        """S against the dimensions, from the whole board solved at once."""
        return lambda x: self.solve("board", plan.with_x(x).layout())
