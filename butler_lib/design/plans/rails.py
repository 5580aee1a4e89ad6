"""The floor plan for any matrix and any families: straight rails, a constant pitch apart.

A rail that a column leaves bare gets a line that equals the column's crossovers in delay. A cell
that is narrower than its column gets leads, and one that is lower than the pitch gets bends.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from butler_lib.circuits.checks import number
from butler_lib.circuits.matrix import Element, Matrix
from butler_lib.design.cells import Style
from butler_lib.design.cells.drawing import notched
from butler_lib.design.cells.family import FAMILIES, KIND_NAMES, Box, Cell, Slot
from butler_lib.design.plans.placing import FloorPlan
from butler_lib.em.layout import Layout, Port, merge


def filled(matrix: Matrix) -> Matrix:
    """`matrix` with a part on every rail of every column; the added lines are L1, L2 and so on.

    Each line then makes up for its own column's crossovers, and for no others.
    """
    parts: list[Element] = []
    used = sorted({e.column for e in matrix.elements if e.kind != "shifter" or e.phase_deg})
    for column, old in enumerate(used):
        here = [e._replace(column=column) for e in matrix.elements if e.column == old]
        bare = set(range(matrix.n)) - {rail[0] for e in here for rail in e.rails}
        first = 1 + sum(part.name[0] == "L" for part in parts)
        here += [Element(f"L{k}", "shifter", r, column) for k, r in enumerate(sorted(bare), first)]
        crossed = int(any(e.kind == "crossover" for e in here))
        parts += [
            e._replace(crossovers=crossed * (e.kind == "shifter"))
            for e in sorted(here, key=lambda e: e.row)
        ]
    return replace(matrix, elements=tuple(parts))


def sharing(wiring: Matrix) -> dict[str, str]:
    """The part whose cell each part uses.

    Four-ports share a cell until the next column of couplers, and a shifter shares with its mirror
    image. That keeps the variables few, and leaves each stage free to differ.
    """
    firsts: dict[tuple[Any, ...], str] = {}
    couplers = {e.column for e in wiring.elements if e.kind == "hybrid"}

    def key(e: Element) -> tuple[Any, ...]:
        if e.kind == "shifter":
            return e.column, min(e.row, wiring.n - 1 - e.row), round(e.phase_deg, 6)
        return e.kind, sum(column <= e.column for column in couplers)

    return {e.name: firsts.setdefault(key(e), e.name) for e in wiring.elements}


def room_mm(part: Element, n: int, pitch_mm: float, style: Style) -> float:
    """How far a shifter may reach outwards, and stay clear of the widest line on the next rail."""
    if part.row in (0, n - 1):
        return np.inf
    return pitch_mm - max(0.31 * pitch_mm, style.w_mm) - style.gap_mm


@dataclass(frozen=True)
class Rails(FloorPlan):
    """`drawn` has the cell of each part that `uses` names, and `least_mm` its column's width."""

    style: Style
    matrix: Matrix  # `filled`
    pitch_mm: float
    uses: dict[str, str]
    drawn: dict[str, Cell]
    least_mm: dict[str, float]

    @property
    def wiring(self) -> Matrix:
        return self.matrix

    @property
    def cell_of(self) -> Mapping[str, str]:
        return {part: cell for part, cell in self.uses.items() if part != cell}

    @property
    def families(self) -> dict[str, str]:
        return {
            word: " and ".join(sorted({c.NAME for c in self.drawn.values() if kind == c.KIND}))
            for kind, word in KIND_NAMES.items()
        }

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"{k}_{name}" for k, cell in self.drawn.items() for name in cell.DIMENSIONS)

    @property
    def x(self) -> np.ndarray:
        return np.concatenate([cell.x for cell in self.drawn.values()])

    def with_x(self, x: ArrayLike) -> "Rails":
        ends = np.cumsum([len(cell.DIMENSIONS) for cell in self.drawn.values()])
        each = zip(self.drawn.items(), np.split(np.asarray(x, float), ends[:-1]), strict=True)
        return replace(self, drawn={name: cell.with_x(own) for (name, cell), own in each})

    def box(self) -> Box:
        boxes = []
        for name, cell in self.drawn.items():
            room = room_mm(self.matrix[name], self.matrix.n, self.pitch_mm, self.style)
            boxes.append(
                box := np.array(cell.box(self.style, Slot(np.ones(1), self.pitch_mm, room)))
            )
            for dimension, level in cell.level_with(self.style).items():  # stay on one side of it
                above = getattr(cell, dimension) > level
                box[2 - above, cell.DIMENSIONS.index(dimension)] = level * (1.02 if above else 0.98)
        scale, lower, upper = np.hstack(boxes)
        return scale, np.minimum(lower, self.x), np.maximum(upper, self.x)

    def unshared(self) -> "Rails":
        """The same copper, with a cell of its own for every part."""
        uses = {part: part for part in self.uses}
        drawn = {part: self.drawn[cell] for part, cell in self.uses.items()}
        least = {part: self.least_mm[cell] for part, cell in self.uses.items()}
        return replace(self, uses=uses, drawn=drawn, least_mm=least)

    def widths_mm(self) -> dict[str, float]:
        """The width of each cell's columns: the least, unless a cell there has outgrown it."""
        columns: dict[int, list[str]] = {}
        for part in self.matrix.elements:
            columns.setdefault(part.column, []).append(self.uses[part.name])
        widths = {
            name: max(self.least_mm[name], own_width_mm(cell, self.style, self.pitch_mm))
            for name, cell in self.drawn.items()
        }
        for names in [*columns.values()] * 2:  # twice, as columns that share a cell are tied
            widths |= dict.fromkeys(names, max(widths[name] for name in names))
        return widths

    def cells(self) -> dict[str, Layout]:
        return {
            name: fitted(self.drawn[name], self.style, self.pitch_mm, width)
            for name, width in self.widths_mm().items()
        }

    def stand(self, part: Element) -> tuple[float, bool]:
        """Shifters point away from the middle of the board."""
        above = (self.matrix.n - len(part.rails)) / 2 - part.row
        return above * self.pitch_mm, part.kind == "shifter" and above > 0

    def to_dict(self) -> dict[str, Any]:
        cells = {
            name: {"family": cell.NAME, "least_mm": self.least_mm[name], **asdict(cell)}  # type: ignore[call-overload]
            for name, cell in self.drawn.items()
        }
        parts = [part._asdict() | {"cell": self.uses[part.name]} for part in self.matrix.elements]
        head = {"style": self.style.to_dict(), "pitch_mm": self.pitch_mm}
        return head | {"parts": parts, "cells": cells}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], style: Style, matrix: Matrix) -> "Rails":
        """The inverse of `to_dict`, for a board that stands for `matrix`."""
        parts = tuple(Element(*(p[name] for name in Element._fields)) for p in data["parts"])
        drawn, least = {}, {}
        for name, stored in data["cells"].items():
            fields = dict(stored)
            least[name] = number("least_mm", fields.pop("least_mm"), 0, 1e5)
            drawn[name] = FAMILIES[fields.pop("family")].from_dict(fields)
        uses = {part["name"]: part["cell"] for part in data["parts"]}
        plan = cls(style, replace(matrix, elements=parts), data["pitch_mm"], uses, drawn, least)
        if len(parts) > 4 * matrix.n**2 or any(e.kind != drawn[uses[e.name]].KIND for e in parts):
            raise ValueError("the parts are not those of the matrix")
        number("pitch_mm", plan.pitch_mm, 1e-3, 1e5)
        return plan


@lru_cache(maxsize=512)
def _alone(cell: Cell, style: Style) -> Layout:
    return cell.layout(style)


def height_mm(cell: Cell, style: Style) -> float:
    """From a cell's lower ports to its upper ones."""
    ports = _alone(cell, style).ports
    return ports[0].y - ports[-1].y


def _bend_mm(cell: Cell, style: Style, pitch_mm: float) -> float:
    """The width that the bends take, on each side."""
    bent = cell.KIND != "shifter" and pitch_mm and abs(height_mm(cell, style) - pitch_mm) > 1e-6
    return style.w_mm + style.space_mm if bent else 0.0


def own_width_mm(cell: Cell, style: Style, pitch_mm: float) -> float:
    """The narrowest column that takes the cell."""
    return round(_alone(cell, style).ports[1].x + 2 * _bend_mm(cell, style, pitch_mm), 6)


@lru_cache(maxsize=512)
def fitted(cell: Cell, style: Style, pitch_mm: float, width_mm: float) -> Layout:
    """The cell in the middle of its column, about y = 0, with equal lines out to the rails."""
    alone, bend, w = _alone(cell, style), _bend_mm(cell, style, pitch_mm), style.w_mm
    left, middle = (width_mm - alone.ports[1].x) / 2, (alone.ports[0].y + alone.ports[-1].y) / 2
    moved = alone.transformed(dx_mm=left, dy_mm=-middle)
    copper, ports = list(moved.top), []
    for port in moved.ports:
        edge, side = (0.0, 1) if port.x < width_mm / 2 else (width_mm, -1)
        y = float(np.copysign(pitch_mm / 2, port.y)) if bend else port.y
        turn = port.x - side * bend / 2
        bends = [(turn, y), (turn, port.y)] if bend else []
        if left > 1e-6:
            copper += notched([(edge, y), *bends, (port.x, port.y)], w, style.rules.min_width_mm)
        ports.append(Port(edge, y))
    return replace(moved, top=merge(copper), ports=tuple(ports))
