"""Stand the cells side by side as one board, and vary it by one vector of dimensions.

Four columns run from left to right: input couplers, a crossover between two shifters, output
couplers, and a second crossover between two shifters. The inner lines keep their height from
edge to edge, and the shifters bridge the different heights of the couplers. There is no copper
outside the cells, so the composite model accounts for every joining line.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from butler_lib.design.cells import Core, Coupler, Crossover, Shifter, Style
from butler_lib.em.layout import Layout, merge

NAMES = (
    *(f"{side}_{name}" for side in ("input", "output") for name in Coupler.DIMENSIONS),
    *(f"ps{k}_{name}" for name in ("depth", "fold") for k in (1, 2, 3, 4)),
)
# The cell that stands for each part of a 4x4 `Matrix`.
CELL_OF = {"H2": "H1", "H4": "H3"}


@dataclass(frozen=True)
class Plan:
    """A whole board. The shifters PS1 to PS4 have `hairpins`, `depths` deep and `folds` wide."""

    style: Style
    couplers: tuple[Coupler, Coupler]
    crossovers: tuple[Crossover, Crossover]
    hairpins: tuple[int, ...]
    depths: tuple[float, ...]
    folds: tuple[float, ...]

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

    def placed(self) -> dict[str, Layout]:
        """Every part where it stands on the board."""
        cells, row = self.cells(), Core.of(self.style).row
        parts, x = {}, 0.0
        for k, (coupler, crossover) in enumerate(zip(self.couplers, self.crossovers, strict=True)):
            upper, lower = 2 * k + 1, 2 * k + 2
            for name, y in ((upper, row), (lower, -row - coupler.height(self.style))):
                parts[f"H{name}"] = cells[f"H{upper}"].transformed(dx_mm=x, dy_mm=y)
            x += coupler.width(self.style)
            parts[f"X{k + 1}"] = cells[f"X{k + 1}"].transformed(dx_mm=x)
            for name, y in ((upper, row), (lower, -row)):
                parts[f"PS{name}"] = cells[f"PS{name}"].transformed(mirror=y < 0, dx_mm=x, dy_mm=y)
            x += crossover.width(self.style)
        return parts

    def layout(self) -> Layout:
        """The assembled board: inputs down the left edge, outputs down the right one."""
        parts = self.placed()
        ports = [("H1", 0), ("H1", 3), ("H2", 0), ("H2", 3)]
        ports += [("PS3", 1), ("X2", 1), ("X2", 2), ("PS4", 1)]
        return Layout(
            self.style.substrate,
            merge([polygon for part in parts.values() for polygon in part.top]),
            tuple(parts[name].ports[k] for name, k in ports),
            tuple(slot for part in parts.values() for slot in part.ground_slots),
            tuple(via for part in parts.values() for via in part.vias),
        )


@lru_cache(maxsize=64)
def _layout(cell: Coupler | Crossover | Shifter, style: Style) -> Layout:
    """A finite difference changes one cell or two, and the rest need not be drawn again."""
    return cell.layout(style)


def resized(coupler: Coupler, dimensions: ArrayLike) -> Coupler:
    """`coupler` with these `Coupler.DIMENSIONS`, to a tenth of a micrometre."""
    values = np.asarray(dimensions, float).round(4).tolist()
    return replace(coupler, **dict(zip(Coupler.DIMENSIONS, values, strict=True)))
