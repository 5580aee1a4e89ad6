"""A board's S-parameters against the maker's deviations: field solves, and a fit to them."""

import itertools
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from butler_lib.analysis.merit import band_figures
from butler_lib.design.production.maker import CAUSES, SIGMAS, Maker, as_made
from butler_lib.design.record import Design
from butler_lib.design.spec import Spec
from butler_lib.design.tuning.bench import CELL_LEVEL, LEVEL
from butler_lib.em import cache
from butler_lib.em.layout import Layout
from butler_lib.em.planar.solver import simulate
from butler_lib.parallel import run_all

_CHUNK = 50  # boards at a time, which keeps the arrays in the processor's cache
_PAIRS = np.triu_indices(len(CAUSES))


def band_ghz(spec: Spec) -> np.ndarray:
    """Nine frequencies over the band, among them f0 and both edges."""
    halves = [np.linspace(edge, spec.f0_ghz, 5) for edge in spec.band_ghz]
    return np.unique(np.round(halves, 9))


def solve_all(
    layouts: Sequence[Layout],
    f_ghz: np.ndarray,
    executor: Executor | None = None,
    level: int = CELL_LEVEL,
) -> list[np.ndarray]:
    """S of each layout. Equal layouts are solved once."""
    names = [cache.key(layout.to_dict()) for layout in layouts]
    distinct = dict(zip(names, layouts, strict=True))
    found = run_all(partial(_solve, f_ghz=f_ghz, level=level), distinct.values(), executor)
    solved = dict(zip(distinct, found, strict=True))
    return [solved[name] for name in names]


def _solve(layout: Layout, f_ghz: np.ndarray, level: int) -> np.ndarray:
    return simulate(layout, f_ghz, level=level, estimate=False, quiet=True).network.s


def solve_whole(
    design: Design, deviations: ArrayLike, executor: Executor | None = None, level: int = CELL_LEVEL
) -> np.ndarray:
    """S of a board for each row of `deviations`, each solved in one piece."""
    layout = design.plan.layout()
    made = [as_made(layout, row) for row in np.asarray(deviations)]
    return np.array(solve_all(made, band_ghz(design.spec), executor, level))


def solve_cells(
    design: Design,
    x: ArrayLike,
    deviations: ArrayLike,
    executor: Executor | None = None,
    level: int = CELL_LEVEL,
) -> np.ndarray:
    """S for each row of dimensions `x` with each of `deviations`, from the cells as a circuit."""
    made = [
        as_made(cell, row)
        for dimensions, row in itertools.product(np.atleast_2d(x), np.atleast_2d(deviations))
        for cell in design.plan.with_x(dimensions).cells().values()
    ]
    solved, names = (
        solve_all(made, band_ghz(design.spec), executor, level),
        list(design.plan.cells()),
    )
    parts = {name: np.array(solved[k :: len(names)]) for k, name in enumerate(names)}
    return design.plan.joined(parts)


def fitting_points() -> np.ndarray:
    """Deviations in tolerances: none, then each cause and each pair of causes, up and down.

    They lie 2 σ out, among the boards. Points at the tolerances would fit the rare ones instead.
    """
    axes = np.eye(len(CAUSES))
    up = [*axes, *((one + other) / np.sqrt(2) for one, other in itertools.combinations(axes, 2))]
    return np.vstack([0 * axes[0], up, np.negative(up)]) * 2 / SIGMAS


def _terms(z: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(z)), z, z[:, _PAIRS[0]] * z[:, _PAIRS[1]]])


@dataclass(frozen=True)
class Model:
    """S as a quadratic in the deviations. It is meant for those within the `maker`'s tolerances.

    `coefficients` is (15 terms, frequencies, 2n, 2n), for deviations counted in tolerances. They
    are from the solver's level 1, and `refinement` is what its default level adds to S.
    """

    design: Design
    maker: Maker
    coefficients: np.ndarray
    refinement: np.ndarray

    @classmethod
    def fit(cls, design: Design, maker: Maker, executor: Executor | None = None) -> "Model":
        """The cells give the changes, and one solve of the whole board what they change from."""
        points = fitting_points()
        cells = solve_cells(design, design.plan.x, points * maker.tolerances, executor)
        changes = np.tensordot(np.linalg.pinv(_terms(points)[:, 1:]), cells - cells[0], 1)
        nominal = solve_whole(design, points[:1], executor)
        (finer,) = solve_whole(design, points[:1], executor, LEVEL)
        return cls(design, maker, np.concatenate([nominal, changes]), finer - nominal[0])

    @property
    def unrefined(self) -> "Model":
        """The model at level 1, which is that of `solve_whole`."""
        return replace(self, refinement=0 * self.refinement)

    def s(self, deviations: ArrayLike) -> np.ndarray:
        """S over `band_ghz` of each board: (boards, frequencies, 2n, 2n)."""
        spans = self.maker.tolerances
        z = np.atleast_2d(deviations) / np.where(spans > 0, spans, np.inf)
        return np.tensordot(_terms(z), self.coefficients, 1) + self.refinement

    def figures(self, deviations: ArrayLike) -> dict[str, np.ndarray]:
        """`worst_figures` of any number of boards."""
        rows = np.atleast_2d(deviations)
        chunks = (self.s(rows[k : k + _CHUNK]) for k in range(0, len(rows), _CHUNK))
        found = [worst_figures(s, self.design) for s in chunks]
        return {name: np.concatenate([part[name] for part in found]) for name in found[0]}


def worst_figures(s: np.ndarray, design: Design) -> dict[str, np.ndarray]:
    """The worst input's figures of merit, for each board of S over `band_ghz`."""
    spec, matrix = design.spec, design.matrix
    figures = band_figures(s, band_ghz(spec), matrix.steps_deg, spec.f0_ghz, None, matrix.arrays)
    return {k: v.min(axis=-1) if k.startswith("i_") else v.max(axis=-1) for k, v in figures.items()}
