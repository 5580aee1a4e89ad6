"""What every floor plan does: stand cells where a matrix's wiring has its parts, and join them.

Columns run from left to right, and the cells of a column are equally wide. There is no copper
outside the cells, so the composite model accounts for every joining line.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from itertools import groupby
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from butler_lib.circuits.matrix import Element, Matrix
from butler_lib.design.cells import Style
from butler_lib.design.cells.family import Box
from butler_lib.em.layout import Layout, merge


class FloorPlan(ABC):
    """A whole board, varied by one vector of dimensions. Equal parts share a cell."""

    style: Style

    @property
    @abstractmethod
    def wiring(self) -> Matrix:
        """Every part of the board, with no rail left bare in any column."""

    @property
    @abstractmethod
    def cell_of(self) -> Mapping[str, str]:
        """For each part that has no cell of its own, the part whose cell it shares."""

    @property
    @abstractmethod
    def families(self) -> dict[str, str]:
        """The family of the "coupler", of the "crossover" and of the "shifter"."""

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """What each entry of `x` is."""

    @property
    @abstractmethod
    def x(self) -> np.ndarray:
        """The dimensions that the optimiser moves, in mm."""

    @abstractmethod
    def with_x(self, x: ArrayLike) -> Self:
        """The same board with other dimensions, to a tenth of a micrometre."""

    @abstractmethod
    def box(self) -> Box:
        """The scale and the bounds of `x`."""

    @abstractmethod
    def cells(self) -> dict[str, Layout]:
        """Each different cell on its own, by the name of its part."""

    @abstractmethod
    def stand(self, part: Element) -> tuple[float, bool]:
        """How far up a part's cell is moved, and whether it is first turned upside down."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The plan as plain data, in the stored format."""

    def for_parts(self, of_cells: Mapping[str, Any]) -> dict[str, Any]:
        """Give each part what its cell has in `of_cells`."""
        shared = {part: of_cells[cell] for part, cell in self.cell_of.items() if cell in of_cells}
        return {**of_cells, **shared}

    def joined(self, solved: Mapping[str, np.ndarray]) -> np.ndarray:
        """The composite model: S of the board from that of each cell. It is blind to coupling."""
        return self.wiring.solve(self.for_parts(solved))

    def placed(self) -> dict[str, Layout]:
        """Every part where it stands on the board."""
        cells, parts, x = self.for_parts(self.cells()), {}, 0.0
        in_order = sorted(self.wiring.elements, key=lambda part: part.column)
        for _, column in groupby(in_order, lambda part: part.column):
            for part in column:
                y, mirror = self.stand(part)
                parts[part.name] = cells[part.name].transformed(mirror=mirror, dx_mm=x, dy_mm=y)
            x = parts[part.name].ports[1].x
        return parts

    def layout(self) -> Layout:
        """The assembled board: inputs down the left edge, outputs down the right one."""
        parts, (_, ports) = self.placed(), self.wiring.wiring()
        return Layout(
            self.style.substrate,
            merge([polygon for part in parts.values() for polygon in part.top]),
            tuple(parts[name].ports[number - 1] for name, number in ports),
            tuple(slot for part in parts.values() for slot in part.ground_slots),
            tuple(via for part in parts.values() for via in part.vias),
        )
