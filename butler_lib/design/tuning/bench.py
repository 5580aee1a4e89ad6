"""The field solves of one design, counted, and the two models of the board built from them."""

import threading
import time
from collections import Counter
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from butler_lib.circuits.matrix import Matrix
from butler_lib.design.cells.family import KIND_NAMES
from butler_lib.design.plans.placing import FloorPlan
from butler_lib.design.spec import Spec
from butler_lib.design.tuning.trust_region import Response
from butler_lib.em import cache
from butler_lib.em.layout import Layout
from butler_lib.em.planar.solver import DEFAULT_LEVEL, Solution, simulate
from butler_lib.parallel import run_all
from butler_lib.threads import in_threads, processor_seconds

# Of the solver. The board is tuned at the level at which it is judged. That tuning corrects what
# the cells' level leaves, and a slope that is a little wrong only makes a step a little wrong.
LEVEL, CELL_LEVEL, SLOPE_LEVEL = DEFAULT_LEVEL, 1, 0
_SPAN = 0.15  # of f0, to each side


def marks_ghz(spec: Spec) -> np.ndarray:
    """The band's edges, f0, and the points halfway between."""
    marks = np.unique([*spec.band_ghz, spec.f0_ghz])
    return np.union1d(marks, (marks[1:] + marks[:-1]) / 2)


def sweep_ghz(spec: Spec) -> np.ndarray:
    """Frequencies over f0 ± 15 % that include the `Bench`'s."""
    f0, (low, high) = spec.f0_ghz, spec.band_ghz
    step = max((high - low) / 20, f0 / 1000)
    below, above = (max(_SPAN * f0, abs(edge - f0)) / step for edge in (low, high))
    grid = f0 + step * np.arange(-round(below), round(above) + 1)
    marks = marks_ghz(spec)
    clear = abs(grid[:, None] - marks).min(axis=1) > step / 4
    return np.union1d(grid[clear].round(9), marks)


def is_long(spec: Spec, layout: Layout) -> bool:
    """Whether even the coarsest solve of a board takes minutes: it is over seven wavelengths."""
    left, _, right, _ = layout.bounds
    return (right - left) * spec.height / spec.substrate.h_mm > 7


def _timed(
    layout: Layout, f_ghz: np.ndarray, level: int, use_cache: bool
) -> tuple[Solution, float]:
    started = processor_seconds()
    found = simulate(
        layout, f_ghz, level=level, estimate=level == 1, use_cache=use_cache, quiet=True
    )
    return found, processor_seconds() - started


@dataclass
class Bench:
    """Solves layouts at a few frequencies of the band, never the same one twice.

    The disk cache also holds each solve, and the flow is deterministic, so an interrupted run
    replays from it and goes on where it stopped. `seconds` is processor time, which depends
    less on the machine's load than the clock does. Several threads may ask for solves at once;
    cells are too small to gain from that unless an `executor` solves them in other processes.
    """

    spec: Spec
    use_cache: bool = True
    solves: Counter[str] = field(default_factory=Counter)
    seconds: dict[str, float] = field(default_factory=dict)
    reused: int = 0
    executor: Executor | None = field(default=None, kw_only=True)
    _known: dict[tuple[str, int], np.ndarray] = field(default_factory=dict)
    _elsewhere_s: float = 0.0
    _lock: threading.Lock = field(default_factory=threading.Lock, repr=False, compare=False)

    @property
    def f_ghz(self) -> np.ndarray:
        """The band's edges, f0, and the points halfway between."""
        return marks_ghz(self.spec)

    @property
    def centre(self) -> int:
        """The index of f0."""
        return int(abs(self.f_ghz - self.spec.f0_ghz).argmin())

    def processor_seconds(self) -> float:
        """A clock of the processor time used here and in the `executor`."""
        return time.process_time() + self._elsewhere_s

    def solve(self, kind: str, layout: Layout, level: int = LEVEL) -> np.ndarray:
        """S over the band, counted as one solve of this `kind` unless it was made before."""
        name = cache.key(layout.to_dict())
        if (name, level) not in self._known:
            # A board is solved over the verdict's frequencies, so the verdict is the same solve.
            f_ghz = sweep_ghz(self.spec) if kind == "board" else self.f_ghz
            job = partial(_timed, f_ghz=f_ghz, level=level, use_cache=self.use_cache)
            # A board is large enough to share out among this process's threads.
            [(found, seconds)] = run_all(job, [layout], None if kind == "board" else self.executor)
            band = np.isin(f_ghz, self.f_ghz)
            with self._lock:
                self.solves[kind] += (name, level) not in self._known
                self.reused += (name, level) not in self._known and found.cached
                self.seconds[kind] = self.seconds.get(kind, 0.0) + seconds
                self._elsewhere_s += seconds * (kind != "board" and self.executor is not None)
                self._known[name, level] = found.network.s[band]
                if found.coarser is not None:  # level 1 solves level 0 on its way
                    self._known[name, 0] = found.coarser.s[band]
        return self._known[name, level]

    def delay_deg(self, s: np.ndarray, port: int, source: int, near_deg: float) -> float:
        """The delay at f0 from port `source` to `port`, within half a turn of `near_deg`."""
        turned = s[self.centre, port - 1, source - 1] * np.exp(1j * np.radians(near_deg))
        return near_deg - float(np.angle(turned, deg=True))

    def parts(
        self, plan: FloorPlan, *, shifters: bool = True, level: int = LEVEL
    ) -> dict[str, np.ndarray]:
        """Every part of the matrix, each cell solved on its own."""
        kinds = {part.name: KIND_NAMES[part.kind] for part in plan.wiring.elements}
        cells = {n: cell for n, cell in plan.cells().items() if shifters or kinds[n] != "shifter"}
        found = in_threads(lambda name: self.solve(kinds[name], cells[name], level), cells)
        return plan.for_parts(dict(zip(cells, found, strict=True)))

    def composite(
        self, plan: FloorPlan, matrix: Matrix | None = None, level: int = LEVEL
    ) -> Response:
        """S against the dimensions, from the cells joined as a circuit. It is blind to coupling."""
        return lambda x: (matrix or plan.wiring).solve(self.parts(plan.with_x(x), level=level))

    def assembled(self, plan: FloorPlan, level: int = LEVEL) -> Response:
        """S against the dimensions, from the whole board solved at once."""
        return lambda x: self.solve("board", plan.with_x(x).layout(), level)
