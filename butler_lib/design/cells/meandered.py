"""The meander: a shifter whose delay, like any line's, rises in step with frequency."""

from dataclasses import dataclass, replace

import numpy as np

from butler_lib.design.cells.drawing import Point, folds, meander
from butler_lib.design.cells.family import Box, Cell, Slot
from butler_lib.design.cells.style import Style, delay_deg
from butler_lib.em.layout import Layout, Port, merge
from butler_lib.errors import InputError


@dataclass(frozen=True)
class Shifter(Cell):
    """A 50 ohm line from (0, `left`) to (`width`, `right`), with hairpins that hang down.

    The hairpins are `fold` wide, and keep to the right of x = `start` and above y = `floor`.
    """

    hairpins: int
    depth: float
    fold: float
    width: float
    left: float
    right: float
    start: float
    floor: float

    NAME, KIND = "meander", "shifter"
    DIMENSIONS = ("depth", "fold")

    @classmethod
    def guess(cls, style: Style, slot: Slot) -> "Shifter":
        """The fewest hairpins that give the delay at f0, with room left to deepen them."""
        extra = float(np.interp(1, slot.f_over_f0, slot.extra_deg + 0 * slot.f_over_f0))
        room = min(slot.room_mm, 110 / style.deg_per_mm()) - style.w_mm / 2
        fold = max(round(0.85 * style.w_mm, 3), style.fold_range_mm[0])
        for count in range(1, 13):
            width = round(2 * count * style.pitch_mm - style.gap_mm + style.space_mm, 3)
            cell = cls(count, 0.0, fold, width, 0.0, 0.0, 0.0, -round(room, 3))
            depths = np.linspace(0, 0.8 * room, 30)
            delays = [delay_deg(replace(cell, depth=d).path(style), fold, style) for d in depths]
            if delays[-1] > (wanted := extra + width * style.deg_per_mm()):
                return replace(cell, depth=round(float(np.interp(wanted, delays, depths)), 3))
        raise InputError(f"hairpins for {extra:.0f}° do not fit between two rails")

    def box(self, style: Style, slot: Slot | None = None) -> Box:
        narrow, wide = style.fold_range_mm
        scale = 45 / style.deg_per_mm() / self.hairpins, 2 * wide
        deepest = (self.left + self.right) / 2 - self.floor
        return np.array(scale), np.array([0, narrow]), np.array([deepest, wide])

    def path(self, style: Style) -> list[Point]:
        """The centre line."""
        row = (self.left + self.right) / 2
        turn = min(max(row - self.depth, self.floor), self.left, self.right)
        first = (self.start + self.width) / 2 - (self.hairpins - 0.5) * style.pitch_mm
        points = folds(first, style.pitch_mm, self.hairpins, row, turn)
        points[0], points[-1] = (points[0][0], self.left), (points[-1][0], self.right)
        return [(0.0, self.left), *points, (self.width, self.right)]

    def layout(self, style: Style) -> Layout:
        """Port 1 is on the left."""
        path = self.path(style)
        copper = merge(meander(path, style.w_mm, self.fold))
        return Layout(style.substrate, copper, (Port(*path[0]), Port(*path[-1])))
