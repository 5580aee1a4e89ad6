"""The compact floor plan of a 4x4: folded couplers, underpasses and meanders, nested closely.

The inner lines keep their height from edge to edge. The shifters bridge the different heights of
the couplers, and fold into the room beside the crossovers.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from butler_lib.circuits.matrix import Element, Matrix
from butler_lib.circuits.topologies import conventional
from butler_lib.design.cells import Core, Coupler, Crossover, Shifter, Style
from butler_lib.design.cells.family import Box, check_counts
from butler_lib.design.plans.placing import FloorPlan
from butler_lib.em.layout import Layout

NAMES = (
    *(f"{side}_{name}" for side in ("input", "output") for name in Coupler.DIMENSIONS),
    *(f"ps{k}_{name}" for name in ("depth", "fold") for k in (1, 2, 3, 4)),
)
# The cell that stands for each part of a 4x4 `Matrix`.
CELL_OF = {"H2": "H1", "H4": "H3"}
FAMILIES = {"coupler": Coupler.NAME, "crossover": Crossover.NAME, "shifter": Shifter.NAME}
_WIRING = conventional(4)


@dataclass(frozen=True)
class Plan(FloorPlan):
    """A whole board. The shifters PS1 to PS4 have `hairpins`, `depths` deep and `folds` wide."""

    style: Style
    couplers: tuple[Coupler, Coupler]
    crossovers: tuple[Crossover, Crossover]
    hairpins: tuple[int, ...]
    depths: tuple[float, ...]
    folds: tuple[float, ...]

    @property
    def wiring(self) -> Matrix:
        return _WIRING

    @property
    def cell_of(self) -> Mapping[str, str]:
        return CELL_OF

    @property
    def families(self) -> dict[str, str]:
        return dict(FAMILIES)

    @property
    def names(self) -> tuple[str, ...]:
        return NAMES

    def box(self) -> Box:
        shifters = np.stack([self.shifter(k).box(self.style) for k in range(4)], axis=-1)
        couplers = [coupler.box(self.style) for coupler in self.couplers]
        scale, lower, upper = np.hstack([*couplers, shifters.reshape(3, -1)])
        return scale, lower, upper

    @property
    def x(self) -> np.ndarray:
        """The dimensions that the optimiser moves, in the order of `NAMES`."""
        rings = [getattr(c, name) for c in self.couplers for name in Coupler.DIMENSIONS]
        return np.array([*rings, *self.depths, *self.folds])

    def with_x(self, x: ArrayLike) -> "Plan":
        """The same board with other dimensions, to a tenth of a micrometre."""
        values = np.asarray(x, float).round(4).tolist()
        first, second = (
            resized(coupler, values[6 * k : 6 * k + 6]) for k, coupler in enumerate(self.couplers)
        )
        depths, folds = tuple(values[12:16]), tuple(values[16:])
        return replace(self, couplers=(first, second), depths=depths, folds=folds)

    def shifter(self, index: int) -> Shifter:
        """Shifter `index` (from 0), drawn as for the upper half with y = 0 on the inner line."""
        column, style = index // 2, self.style
        crossover = self.crossovers[column]
        left, right = (self.couplers[k].height(style) for k in (column, 1))
        return Shifter(
            self.hairpins[index],
            self.depths[index],
            self.folds[index],
            crossover.width(style),
            left,
            right,
            start=crossover.strip(style) + style.space_mm / 2 - style.gap_mm,
            floor=style.w_mm + style.space_mm,
        )

    def cells(self) -> dict[str, Layout]:
        """Each different cell on its own, by the name of its part."""
        drawn: dict[str, Coupler | Crossover | Shifter] = {
            "H1": self.couplers[0],
            "H3": self.couplers[1],
            "X1": self.crossovers[0],
            "X2": self.crossovers[1],
            **{f"PS{k + 1}": self.shifter(k) for k in range(4)},
        }
        return {name: _layout(cell, self.style) for name, cell in drawn.items()}

    def stand(self, part: Element) -> tuple[float, bool]:
        row = Core.of(self.style).row
        if part.kind == "hybrid":
            return -row - self.couplers[part.column // 2].height(
                self.style
            ) if part.row else row, False
        return {0: (row, False), 1: (0.0, False), 3: (-row, True)}[part.row]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"style": self.style.to_dict()}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], style: Style) -> "Plan":
        """The inverse of `to_dict`."""
        first, second = (Coupler.from_dict(coupler) for coupler in data["couplers"])
        middle, last = (Crossover.from_dict(crossover) for crossover in data["crossovers"])
        hairpins, depths, folds = (tuple(data[name]) for name in ("hairpins", "depths", "folds"))
        check_counts(hairpins)
        return cls(style, (first, second), (middle, last), hairpins, depths, folds)


@lru_cache(maxsize=64)
def _layout(cell: Coupler | Crossover | Shifter, style: Style) -> Layout:
    """A finite difference changes one cell or two, and the rest need not be drawn again."""
    return cell.layout(style)


def resized(coupler: Coupler, dimensions: ArrayLike) -> Coupler:
    """`coupler` with these `Coupler.DIMENSIONS`, to a tenth of a micrometre."""
    return coupler.with_x(dimensions)
