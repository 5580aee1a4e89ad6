"""The underpass: a small and wide-band crossover, with two vias and a slot in the ground."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from shapely import Polygon, box

from butler_lib.design.cells.drawing import folds, meander, trace
from butler_lib.design.cells.family import Box, Cell, Slot
from butler_lib.design.cells.style import Style
from butler_lib.em.layout import Layout, Port, Via, merge


class Core(NamedTuple):
    """The fixed sizes of a crossover. The last three are measured from the crossing."""

    neck: float  # the width of both lines where they cross
    pad: float
    via: float
    reach: float  # to a riser
    row: float  # to a port

    @classmethod
    def of(cls, style: Style) -> "Core":
        """The sizes that the rules and the substrate call for."""
        w, gap, rules = style.w_mm, style.gap_mm, style.rules
        neck = max(rules.min_width_mm, round(0.2 * w, 3))
        pad = max(rules.via_drill_mm + 2 * rules.annular_ring_mm, neck, round(0.4 * w, 3))
        # The pads are most of the capacitance between the lines, so they stand back. But past
        # about 5 degrees, the strip between them is too inductive to be matched.
        back = round(min(max(1.6 * gap, 2 * rules.min_gap_mm), 5 / style.deg_per_mm()), 2)
        via = (neck + pad) / 2 + max(back, rules.min_gap_mm)
        reach = max(via + pad / 2 + rules.min_gap_mm, w + gap)
        return cls(neck, pad, via, reach, (pad + w) / 2 + max(gap + min(w, pad), style.space_mm))


@dataclass(frozen=True)
class Crossover(Cell):
    """Port 1 to 3 stays on top. Port 4 to 2 dives through two vias into a coplanar strip.

    Both lines are narrow where they cross, the top one for `waist` to each side. That and the
    slot add inductance, which the wide `wing` and `riser` sections make up for. Two opposite
    corners of the slot reach out to `notch`. They skew the ground currents, and the mutual
    inductance that results cancels the forward leak through the crossing's capacitance.

    Each line starts with hairpins, of depth `over` and `under` and of width `fold`, that make
    the two delays equal and can lengthen both.
    """

    wing: float
    riser: float
    waist: float
    notch: float
    fold: float
    over: float
    under: float
    hairpins: int = 1
    least_width: float = 0.0  # the lines run on to the right to fill this

    NAME, KIND = "underpass", "crossover"
    THICKEST = 0.0105  # the leak grows with the height, and then spoils the balance
    DIMENSIONS = ("wing", "riser", "waist", "notch", "over", "under")

    @classmethod
    def guess(cls, style: Style, slot: Slot) -> "Crossover":
        start = cls.first_guess(style)
        _, lower, upper = start.box(style)
        return start.with_x(np.clip(start.x, lower, upper))

    def box(self, style: Style, slot: Slot | None = None) -> Box:
        w, core = style.w_mm, Core.of(style)
        narrow, gap, inside = style.fold_range_mm[0], style.rules.min_gap_mm, core.row - 0.6 * w
        lower = [narrow, narrow, core.pad / 2 + gap, core.neck / 2 + gap, 0, 0]
        upper = [2 * (core.reach - style.gap_mm), 3 * w, inside, inside, *[2 * style.pitch_mm] * 2]
        return np.full(6, 2 * style.pitch_mm), np.array(lower), np.array(upper)

    @classmethod
    def first_guess(cls, style: Style) -> "Crossover":
        """Where the optimiser starts."""
        w, core = style.w_mm, Core.of(style)
        wing, waist = min(3 * w, 2 * (core.reach - style.gap_mm)), core.row - w
        notch, fold = core.pad / 2 + 1.5 * style.rules.min_gap_mm, 0.85 * w
        sizes = wing, 1.5 * w, waist, notch, max(fold, style.fold_range_mm[0])
        return cls(*(round(size, 3) for size in (*sizes, style.pitch_mm, style.pitch_mm)))  # type: ignore[arg-type]

    def strip(self, style: Style) -> float:
        """The width that the hairpins take, on the left."""
        return style.space_mm / 2 + 2 * self.hairpins * style.pitch_mm

    def width(self, style: Style) -> float:
        """Between the port planes."""
        own = self.strip(style) + 2 * (Core.of(style).reach + self.riser) + style.space_mm / 2
        return max(own, self.least_width)

    def layout(self, style: Style) -> Layout:
        """Ports run clockwise from the upper left; y = 0 is midway between them."""
        w, width = style.w_mm, self.width(style)
        neck, pad, via, reach, row = Core.of(style)
        centre, first = self.strip(style) + self.riser + reach, (style.space_mm + w) / 2

        def both(x0: float, y0: float, x1: float, y1: float) -> list[Polygon]:
            """A rectangle about the crossing, and the same turned half a turn."""
            return [
                box(centre + x0, y0, centre + x1, y1),
                box(centre - x1, -y1, centre - x0, -y0),
            ]

        def entry(sign: int, depth: float, end: float) -> list[Polygon]:
            hairpins = folds(first, style.pitch_mm, self.hairpins, sign * row, sign * (row + depth))
            return meander([(0, sign * row), *hairpins, (end, sign * row)], w, self.fold)

        top = entry(1, self.over, centre) + trace([(centre, -row), (width, -row)], w)
        top += both(-self.wing / 2, self.waist, self.wing / 2, row + w / 2)
        top += trace([(centre, -row), (centre, row)], neck)
        top += entry(-1, self.under, centre - reach)
        top += trace([(centre + reach, row), (width, row)], w)
        top += both(reach, -pad / 2, reach + self.riser, row + w / 2)
        top += both(via - pad / 2, -pad / 2, reach, pad / 2)
        pads = both(via - pad / 2, -pad / 2, via + pad / 2, pad / 2)
        (island,) = merge(pads + trace([(centre - via, 0), (centre + via, 0)], neck))
        clearance = island.buffer(style.rules.min_gap_mm, join_style="mitre")
        (opening,) = merge([clearance, *both(neck / 2, 0, via, self.notch)])
        ports = Port(0, row), Port(width, row), Port(width, -row), Port(0, -row)
        vias = tuple(Via(centre + x, 0.0, style.rules.via_drill_mm) for x in (-via, via))
        return Layout(style.substrate, merge(top), ports, merge([opening - island]), vias)
