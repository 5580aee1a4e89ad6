"""Ladders of straight lines: two couplers, and two crossovers with no via or slot.

Branches join two rails, and arms join the branches. All are about a quarter wave long, and the
impedances decide what the ladder does. Each family starts from the ideal-line solution. On a thick
board the junctions take up much of each line, and the best widths are far from those.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from shapely import box

from butler_lib.circuits.couplers import multi_branch
from butler_lib.design.cells.family import Box, Cell, Slot
from butler_lib.design.cells.style import Style
from butler_lib.em.layout import Layout, Port, merge
from butler_lib.errors import InputError

_WIDEST = 0.62  # of the distance between two lines' centres, so that a window stays open


@dataclass(frozen=True)
class Ladder(Cell):
    """The same from left and right. `height` and the lengths are between centre lines.

    The outer branches are `w_branch` wide and the inner ones `w_inner`. With four branches, the
    middle arms are `w_middle` wide and `middle` long.
    """

    height: float
    length: float
    w_arm: float
    w_branch: float
    w_inner: float
    middle: float
    w_middle: float

    BRANCHES: ClassVar[int]
    OHMS: ClassVar[tuple[float, ...]]  # of the arms, outer branches, inner branches, middle arms

    @classmethod
    def guess(cls, style: Style, slot: Slot) -> Self:
        quarter, widths = 90 / style.deg_per_mm(), [style.width_of(z) for z in cls.OHMS]
        # Wide lines act wider still at their junctions. All shrink together, to keep their ratios.
        shrink = 1 / (1 + (max(widths) / quarter / 0.62) ** 3) ** (1 / 3)
        least = style.rules.min_width_mm
        w_arm, w_branch, w_inner, w_middle = (max(w * shrink, least) for w in widths)
        # Wide junctions lengthen the branches and shorten the arms. A ring that is low and long
        # works too, but there the rails lie so close that they couple.
        wide = style.w_mm / quarter
        height = slot.pitch_mm or 90 / style.deg_per_mm(w_branch) + 7 * wide**2 * quarter / (
            1 + wide
        )
        length, middle = (90 / style.deg_per_mm(w) * (1 - wide**2) for w in (w_arm, w_middle))
        gap = style.rules.min_gap_mm
        if style.w_mm + gap > 0.75 * height or max(least, gap) > 0.4 * quarter:
            raise InputError("its lines and gaps are too wide for a quarter wavelength")
        sizes = height, length, w_arm, w_branch, w_inner, middle, w_middle
        cell = cls(*np.round(sizes, 4).tolist())
        return cell.with_x(np.clip(cell.x, *cell.box(style, slot)[1:]))

    @classmethod
    def ideal(cls, f_over_f0: np.ndarray) -> tuple[np.ndarray, float]:
        (arm, outer, inner, middle), count = cls.OHMS, cls.BRANCHES - 2
        arms = [arm, *[middle] * (count - 1), arm][: count + 1]
        return multi_branch([outer, *[inner] * count, outer], arms, f_over_f0), 90.0 * len(arms)

    def box(self, style: Style, slot: Slot) -> Box:
        quarter, rules = 90 / style.deg_per_mm(), style.rules
        shortest = max(0.6 * quarter, rules.min_gap_mm / (1 - _WIDEST), rules.min_width_mm * 2)
        low = max(0.8 * quarter, shortest, style.w_mm + rules.min_gap_mm)
        across = _WIDEST * (slot.pitch_mm or low)
        bounds = {
            "height": (slot.pitch_mm or low, slot.pitch_mm or 2.3 * quarter),
            **dict.fromkeys(("length", "middle"), (shortest, 1.5 * quarter)),
            **dict.fromkeys(("w_arm", "w_middle"), (rules.min_width_mm, across)),
            **dict.fromkeys(("w_branch", "w_inner"), (rules.min_width_mm, quarter)),
        }
        lower, upper = np.array([bounds[name] for name in self.DIMENSIONS]).T
        wide = [name.startswith("w_") for name in self.DIMENSIONS]
        return np.where(wide, 1.5 * self.x + 0.3 * style.w_mm, quarter), lower, upper

    def level_with(self, style: Style) -> dict[str, float]:
        return {"w_arm": style.w_mm}

    def layout(self, style: Style) -> Layout:
        inner = self.BRANCHES - 2
        branches = [self.w_branch, *[self.w_inner] * inner, self.w_branch]
        arms = [(self.length, self.w_arm)] * min(inner + 1, 2)
        arms[1:1] = [(self.middle, self.w_middle)] * (inner - 1)
        # Branches stand apart where they would close a window.
        window = max(style.rules.min_gap_mm, style.substrate.h_mm / 2)
        arms = [(max(a, sum(branches[k : k + 2]) / 2 + window), w) for k, (a, w) in enumerate(arms)]
        lead = (style.space_mm + self.w_branch) / 2
        x = lead + np.cumsum([0, *(length for length, _ in arms)])
        width, copper = x[-1] + lead, []
        for y in (0, self.height):
            for start, end in ((0, lead), (x[-1], width)):
                copper.append(box(start, y - style.w_mm / 2, end, y + style.w_mm / 2))
            # Each arm runs across both its branches, so that the wider line fills a junction.
            for k, (_, w) in enumerate(arms):
                start, end = x[k] - branches[k] / 2, x[k + 1] + branches[k + 1] / 2
                copper.append(box(start, y - w / 2, end, y + w / 2))
        copper += [
            box(at - w / 2, 0, at + w / 2, self.height) for at, w in zip(x, branches, strict=True)
        ]
        ports = Port(0, self.height), Port(width, self.height), Port(width, 0), Port(0, 0)
        return Layout(style.substrate, merge(copper), ports)


class Straight(Ladder):
    """The textbook branch-line ring, for bands up to about 10 %."""

    NAME, KIND, BRANCHES, OHMS = "straight", "hybrid", 2, (35.4, 50, 50, 35.4)
    DIMENSIONS = ("height", "length", "w_arm", "w_branch")


class TwoSection(Ladder):
    """Two rings in one, for bands up to 30 %. Its outer branches are narrow."""

    NAME, KIND, BRANCHES, OHMS = "two-section", "hybrid", 3, (36.4, 116, 41, 36.4)
    DIMENSIONS = (*Straight.DIMENSIONS, "w_inner")


class Planar(Ladder):
    """A crossover of three branches (Wight et al., 1976). It leaks backwards away from f0."""

    NAME, KIND, BRANCHES, OHMS = "planar", "crossover", 3, (42, 50, 35.3, 42)
    DIMENSIONS = TwoSection.DIMENSIONS
    WIDEST = 0.3  # wide junctions narrow its band, far beyond what ideal lines foretell


class WidePlanar(Ladder):
    """A crossover of four branches (Yao et al., 2011): half as long again, for a far wider band."""

    NAME, KIND, BRANCHES, OHMS = "wide-planar", "crossover", 4, (36.3, 93, 28.2, 28)
    DIMENSIONS = (*TwoSection.DIMENSIONS, "middle", "w_middle")
