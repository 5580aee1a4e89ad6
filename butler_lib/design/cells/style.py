"""The widths and spacings that all cells of a board share. Lengths are in mm."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from butler_lib.circuits.microstrip import microstrip, width_mm
from butler_lib.design.cells.drawing import Point, trace
from butler_lib.design.rules import Rules
from butler_lib.em.layout import Layout, Port, merge
from butler_lib.substrate import Substrate

if TYPE_CHECKING:
    from butler_lib.design.spec import Spec


@dataclass(frozen=True)
class Style:
    """What all cells of a board share."""

    substrate: Substrate
    rules: Rules
    f0_ghz: float
    w_mm: float  # a 50 ohm line
    gap_mm: float  # between the folds of one line
    space_mm: float  # between different lines, which must not couple

    @classmethod
    def of(cls, spec: "Spec") -> "Style":
        """Spacings go with the substrate's height, which is how far the field reaches."""
        h, least = spec.substrate.h_mm, spec.rules.min_gap_mm
        w = width_mm(50, spec.substrate, spec.f0_ghz, perfect_copper=_smooth(spec.substrate))
        sizes = round(w, 3), max(least, round(1.2 * h, 2)), max(least, round(2 * h, 2))
        return cls(spec.substrate, spec.rules, spec.f0_ghz, *sizes)

    def to_dict(self) -> dict[str, float]:
        """What a record stores beside its spec."""
        return {"w_mm": self.w_mm, "gap_mm": self.gap_mm, "space_mm": self.space_mm}

    @property
    def pitch_mm(self) -> float:
        """From one leg of a folded 50 ohm line to the next."""
        return self.w_mm + self.gap_mm

    @property
    def fold_range_mm(self) -> tuple[float, float]:
        """The widths that a hairpin may have."""
        return max(self.w_mm / 2, self.rules.min_width_mm), self.w_mm

    def deg_per_mm(self, w_mm: float | None = None) -> float:
        """The delay of a straight line at f0; by default a 50 ohm one."""
        return _deg_per_mm(w_mm or self.w_mm, self.substrate, self.f0_ghz)

    def width_of(self, z_ohm: float) -> float:
        """The width of a line of this impedance, or the narrowest that the rules allow."""
        exact = width_mm(z_ohm, self.substrate, self.f0_ghz)
        return max(round(exact, 3), self.rules.min_width_mm)

    def ohm(self, w_mm: float) -> float:
        """The impedance of a line of this width."""
        return float(microstrip(w_mm, self.substrate, self.f0_ghz).z_ohm)

    def line(self, points: Sequence[Point], w_mm: float) -> Layout:
        """A two-port along `points`."""
        copper = merge(trace(points, w_mm))
        return Layout(self.substrate, copper, (Port(*points[0]), Port(*points[-1])))


def delay_deg(path: Sequence[Point], w_mm: float, style: Style) -> float:
    """A folded line's delay, to about 5 %.

    The current cuts each corner, and the wave is a little faster between close, opposed legs.
    """
    runs = abs(np.diff(path, axis=0)).sum(axis=1)
    corners = len(path) - 2
    length = runs.sum() - 0.5 * w_mm * corners
    coupling = 0.04 * min(corners / 4, 2) * style.substrate.h_mm / style.gap_mm
    return float(length * (1 - coupling) * style.deg_per_mm(w_mm))


@lru_cache(maxsize=1024)
def _deg_per_mm(w_mm: float, substrate: Substrate, f_ghz: float) -> float:
    return float(microstrip(w_mm, substrate, f_ghz, perfect_copper=_smooth(substrate)).deg_per_mm)


def _smooth(substrate: Substrate) -> bool:
    """A smooth skin is left to the tuning, as stored designs draw their crossovers without it."""
    return not substrate.roughness_um
