"""An inset-fed rectangular patch: the cavity model's guess, and its tuning within a row."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import quad
from scipy.special import j0
from shapely import box

from butler_lib.analysis.beams import ideal_waves
from butler_lib.circuits.waves import C_MM_GHZ, Z0_OHM
from butler_lib.design.cells import Style
from butler_lib.design.tuning.trust_region import minimise
from butler_lib.em.layout import Layout, Port, merge
from butler_lib.errors import InputError

WIDEST = 0.7  # of the spacing, so that neighbours do not couple strongly


@dataclass(frozen=True)
class Patch:
    """In mm. It resonates along its `length`. The feed enters by `inset`, between two gaps."""

    length: float
    width: float
    inset: float
    gap: float

    @classmethod
    def cavity(cls, style: Style, widest_mm: float = np.inf) -> "Patch":
        """A half-wave line with its fringes, loaded by two slots and the substrate's loss."""
        er, h, k0 = style.substrate.er, style.substrate.h_mm, 2 * np.pi * style.f0_ghz / C_MM_GHZ
        width = min(np.pi / k0 * np.sqrt(2 / (er + 1)), widest_mm)
        gap = max(style.rules.min_gap_mm, 0.6 * h)
        if width < 1.5 * (style.w_mm + 2 * gap):
            raise InputError(
                f"a patch {width:.3g} mm wide has no room for its feed; use a thinner laminate or "
                "a wider spacing"
            )
        eeff = (er + 1) / 2 + (er - 1) / 2 / np.sqrt(1 + 12 * h / width)
        fringe = 0.412 * h * (eeff + 0.3) * (width / h + 0.264) / (eeff - 0.258) / (width / h + 0.8)
        length = np.pi / k0 / np.sqrt(eeff) - 2 * fringe

        def slots(theta: float) -> float:
            one = (k0 * width / 2 * np.sinc(k0 * width * np.cos(theta) / (2 * np.pi))) ** 2
            return float(one * (1 + j0(k0 * length * np.sin(theta))) * np.sin(theta) ** 3)

        radiating = 2 * quad(slots, 0, np.pi)[0] / (120 * np.pi**2)
        heating = style.substrate.tand * k0 * er * width * length / (2 * h) / (120 * np.pi)
        inset = length / np.pi * np.arccos(np.sqrt(min(Z0_OHM * (radiating + heating), 0.9)))
        return cls(*np.round([length, width, inset, gap], 4).tolist())

    def row(self, style: Style, count: int = 1, spacing_mm: float = 0.0) -> Layout:
        """Patches about y = 0, each with a short feed from its port on x = 0."""
        lead, half = 2 * style.space_mm, style.w_mm / 2
        one = box(lead, -self.width / 2, lead + self.length, self.width / 2)
        one -= box(0, -half - self.gap, lead + self.inset, half + self.gap)
        one |= box(0, -half, lead + self.inset, half)
        alone = Layout(style.substrate, merge([one]), (Port(0, 0),))
        each = [alone.transformed(dy_mm=((count - 1) / 2 - k) * spacing_mm) for k in range(count)]
        return Layout(
            style.substrate, tuple(p.top[0] for p in each), tuple(p.ports[0] for p in each)
        )


def tune(
    patch: Patch, solve: Callable[[Patch, int], np.ndarray], steps_deg: np.ndarray, level: int
) -> Patch:
    """The length and inset with which the row returns least at f0, over all its beams.

    `solve` gives the row's S at f0, on a level of the solver.
    """

    def sized(x: np.ndarray) -> Patch:
        return replace(patch, length=round(float(x[0]), 4), inset=round(float(x[1]), 4))

    def returned(on_level: int) -> Callable[[np.ndarray], np.ndarray]:
        return lambda x: flipped(solve(sized(x), on_level))

    def flipped(s: np.ndarray) -> np.ndarray:
        """From S to the admittance, or back. A resonator's is far more linear in its size."""
        one = np.eye(len(s))
        return np.linalg.solve(one + s, one - s)

    def power(y: np.ndarray) -> float:
        back = flipped(y) @ ideal_waves(len(y), steps_deg)
        return float((abs(back) ** 2).sum() / len(steps_deg))

    x, size = np.array([patch.length, patch.inset]), patch.length
    for on_level, radius, steps in ((0, 0.3, 10), (level, 0.15, 4)):
        x = minimise(
            returned(on_level),
            power,
            x,
            bounds=([0.85 * size, 0.02 * size], [1.15 * size, 0.46 * size]),
            scale=[0.05 * size, 0.3 * size],
            cheap=returned(0),
            radius=radius,
            difference=0.02,
            least_gain=0.003,
            max_iterations=steps,
        ).x
    return sized(x)
