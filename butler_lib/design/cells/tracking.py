"""The tracking shifter: a line with open stubs, whose delay keeps pace with a crossover's.

A planar crossover has more group delay than a line of the same phase. Stubs add it to the line
beside it: three of an eighth of a wave make the crossover's own even-mode half. Stubs of about
half a wave add group delay with no phase, for a shifter that must lead.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares
from shapely import box

from butler_lib.circuits.waves import Z0_OHM
from butler_lib.design.cells.family import Box, Cell, Slot
from butler_lib.design.cells.style import Style
from butler_lib.em.layout import Layout, Port, merge
from butler_lib.errors import InputError

# What copper must earn, in radians of error: a section; long stubs; and their radiation, which goes
# with the square of the substrate's height in wavelengths.
_SECTION_COST, _LONG_COST, _RADIATION_COST = 0.004, 0.012, 12


@dataclass(frozen=True)
class Tracking(Cell):
    """`sections` of line, each `length` long and `w_line` wide, with a stub at every joint.

    The two outer stubs reach `outer` from the line's centre, and the others `inner`.
    """

    sections: int
    length: float
    w_line: float
    w_stub: float
    outer: float
    inner: float

    NAME, KIND, TRACKS = "tracking", "shifter", True
    DIMENSIONS = ("length", "w_line", "w_stub", "outer", "inner")

    @classmethod
    def shortfall(cls, style: Style, slot: Slot) -> float:
        return _best(style, slot)[0]

    @classmethod
    def guess(cls, style: Style, slot: Slot) -> "Tracking":
        _, sections, (length, z_line, z_stub, *lengths) = _best(style, slot)
        w = style.w_mm
        w_line, w_stub = style.width_of(z_line), style.width_of(z_stub)
        # A stub begins near the line's edge, and its open end adds to it.
        begins = 0.35 * w_line - 0.3 * style.substrate.h_mm
        reaches = [max(deg / style.deg_per_mm(w_stub) + begins, w / 2) for deg in lengths]
        sizes = length / style.deg_per_mm(w_line), w_line, w_stub, *reaches
        cell = cls(sections, *np.round(sizes, 4).tolist())
        return cell.with_x(np.clip(cell.x, *cell.box(style, slot)[1:]))

    def box(self, style: Style, slot: Slot) -> Box:
        quarter, (narrow, wide) = 90 / style.deg_per_mm(), _widths(style)
        reach = min(slot.room_mm, 3 * quarter)
        lower = [wide + style.gap_mm, narrow, narrow, style.w_mm / 2, style.w_mm / 2]
        upper = [2 * quarter, wide, wide, reach, reach]
        if self.sections == 1:
            lower[4] = upper[4] = self.inner
        scale = [quarter, 2 * self.w_line, 2 * self.w_stub, quarter / 2, quarter / 2]
        return np.array(scale), np.array(lower), np.array(upper)

    def level_with(self, style: Style) -> dict[str, float]:
        return {"w_line": style.w_mm}

    def layout(self, style: Style) -> Layout:
        lead, half = (style.space_mm + self.w_stub) / 2, self.w_stub / 2
        x = lead + self.length * np.arange(self.sections + 1)
        width, w = x[-1] + lead, style.w_mm
        copper = [box(0, -w / 2, lead, w / 2), box(x[-1], -w / 2, width, w / 2)]
        copper.append(box(lead - half, -self.w_line / 2, x[-1] + half, self.w_line / 2))
        reaches = [self.outer, *[self.inner] * (self.sections - 1), self.outer]
        copper += [box(at - half, -y, at + half, 0) for at, y in zip(x, reaches, strict=True)]
        return Layout(style.substrate, merge(copper), (Port(0, 0), Port(width, 0)))


def _best(style: Style, slot: Slot) -> tuple[float, int, list[float]]:
    """The count of sections, and short or long stubs, that do best on ideal lines."""
    per_mm, (narrow, wide) = style.deg_per_mm(), _widths(style)
    shortest = (wide + style.gap_mm) * per_mm
    reach = min(0.9 * (slot.room_mm - style.w_mm / 2) * per_mm, 70)
    if reach < 10 or shortest > 120:
        raise InputError("its stubs do not fit between two rails")
    ohms = style.ohm(wide), style.ohm(narrow)
    wanted = tuple(slot.f_over_f0), tuple((slot.extra_deg + 0 * slot.f_over_f0).round(1))
    kinds = [((0.0, reach), 8, 0.0)]
    if slot.room_mm * per_mm > 260:
        radiated = _RADIATION_COST * (style.substrate.h_mm * per_mm / 360) ** 2
        kinds.append(((120.0, 235.0), 4, _LONG_COST + radiated))
    found = []
    for stub, most, handicap in kinds:
        for sections in range(1, most):
            error, x = _on_ideal_lines(*wanted, sections, shortest, ohms, stub)
            found.append((error + handicap + _SECTION_COST * sections, sections, x))
    return min(found)


def _widths(style: Style) -> tuple[float, float]:
    """The narrowest and the widest line. A very narrow one would suffer most from etching."""
    narrow = max(style.rules.min_width_mm, 0.2 * style.w_mm)
    return narrow, max(min(2 * style.w_mm, 42 / style.deg_per_mm()), 1.2 * narrow)


@lru_cache(maxsize=512)
def _on_ideal_lines(
    f_over_f0: tuple[float, ...],
    extra_deg: tuple[float, ...],
    sections: int,
    shortest_deg: float,
    ohms: tuple[float, float],
    stub_deg: tuple[float, float],
) -> tuple[float, list[float]]:
    """The rms error, and a section's length, both impedances and both stubs' lengths."""
    f = np.radians(f_over_f0)

    def errors(x: np.ndarray) -> np.ndarray:
        length, z, y = x[0] * f, x[1] / Z0_OHM, Z0_OHM / x[2]
        outer, inner = 1j * y * np.tan(np.outer(x[3:], f))
        volts, amps = np.ones(len(f)), 1 + outer  # from the load, back to the source
        cos, sin = np.cos(length), 1j * np.sin(length)
        for stub in [*[inner] * (sections - 1), outer]:
            volts, amps = volts * cos + amps * z * sin, amps * cos + volts / z * sin
            amps = amps + stub * volts
        late = np.angle((volts + amps) * np.exp(-1j * (sections * length + np.radians(extra_deg))))
        back = (volts - amps) / (volts + amps) / 2
        usual = 0.004 * np.log(x[1:3] / Z0_OHM)
        return np.concatenate([late, back.real, back.imag, usual]) / np.sqrt(len(f))

    lower = np.array([shortest_deg, ohms[0], ohms[0], stub_deg[0], stub_deg[0]])
    upper = np.array([140, ohms[1], ohms[1], stub_deg[1], stub_deg[1]])
    each = np.mean(extra_deg) % 360 / sections
    starts = [[length, 50, 50, each / 1.5, each] for length in (60, 95)]
    if stub_deg[0]:
        starts = [[90, 50, 60, deg, deg] for deg in (165, 185, 205)]
    fits = [
        least_squares(errors, np.clip(x, lower, upper), bounds=(lower, upper), max_nfev=30)
        for x in starts
    ]
    best = min(fits, key=lambda fit: fit.cost)
    return float(np.linalg.norm(best.fun)), best.x.tolist()
