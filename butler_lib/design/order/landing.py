"""The copper under an edge-launch SMA connector, matched with the pin in place."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares
from shapely import box

from butler_lib.circuits.microstrip import microstrip
from butler_lib.circuits.parts import line
from butler_lib.circuits.solver import connect
from butler_lib.design.cells import Style
from butler_lib.em.layout import Layout, Port, Via, merge
from butler_lib.em.planar.solver import simulate
from butler_lib.presets import Preset, presets

# Of the thickness that a connector is made for. Its legs have some play, and solder fills a gap.
_THINNEST, _THICKEST = 0.7, 1.15
_TAIL_MM = 0.3  # of plain line at the landing's inner end


def connector_for(style: Style) -> tuple[Preset, list[str]]:
    """The connector that suits the board best, and why it does not fit, if it does not."""
    thick = style.substrate.h_mm + 2 * style.substrate.t_mm
    best = min(presets("connector"), key=lambda c: abs(np.log(thick / c.get("board_mm"))))
    made_for, most_ghz, doubts = best.get("board_mm"), best.get("most_ghz"), []
    drawn = f"The landings are drawn for the nearest, {best.name}"
    if not _THINNEST <= thick / made_for <= _THICKEST:
        help_ = "needs a shim or a carrier" if thick < made_for else "does not go on"
        doubts.append(
            f"No listed SMA connector fits a board {thick:.2f} mm thick. {drawn}, which is for "
            f"{made_for:g} mm and {help_}."
        )
    if style.f0_ghz > most_ghz:
        doubts.append(
            f"No listed SMA connector works at {style.f0_ghz:g} GHz. {drawn}, which stops at "
            f"{most_ghz:g} GHz. Place matrix.kicad_mod beside a 2.92 mm connector's own landing."
        )
    return best, doubts


def cascade(*networks: np.ndarray) -> np.ndarray:
    """Two-ports in a row."""
    names = list(map(str, range(len(networks))))
    links = [((one, 2), (other, 1)) for one, other in zip(names, names[1:], strict=False)]
    return connect(dict(zip(names, networks, strict=True)), links, [("0", 1), (names[-1], 2)])


@dataclass(frozen=True)
class Landing:
    """A pad `pad_mm` wide for the pin, between two grounded ones for the legs.

    Where the pin needs a pad wider than the line, a narrow neck `neck_mm` long makes up for it.
    """

    style: Style
    connector: Preset
    pad_mm: float
    neck_mm: float

    @classmethod
    def matched(cls, style: Style, connector: Preset, f_ghz: np.ndarray) -> "Landing":
        """Fitted on line theory, and again with the field solver's departure from that added."""
        widest = 2 * (connector.get("pad_from_mm") - max(style.rules.min_gap_mm, 0.5))
        bounds = [connector.get("pin_mm") + 0.1, 0], [widest, min(40 / style.deg_per_mm(), 4)]

        def returned(x: np.ndarray, offset: np.ndarray) -> np.ndarray:
            s11 = cls(style, connector, *x)._with_pin(None, f_ghz)[:, 0, 0] + offset
            return np.r_[s11.real, s11.imag, 0.01 * x[1]]  # no neck unless it helps

        x, offset = np.clip([style.w_mm, 0.01], *bounds), np.zeros(len(f_ghz))
        for first in (True, False):
            x = least_squares(returned, x, bounds=bounds, args=(offset,), diff_step=1e-3).x
            neck_mm = round(x[1], 2) * (x[1] >= style.rules.min_gap_mm)
            found = cls(style, connector, round(float(x[0]), 2), float(neck_mm))
            if first:
                offset = (found.s(f_ghz) - found._with_pin(None, f_ghz))[:, 0, 0]
        return found

    @property
    def length_mm(self) -> float:
        return round(self._sections()[:, 1].sum(), 4)

    def layout(self) -> Layout:
        """Port 1 is on the board's edge at x = `length_mm`, and port 2 at x = 0."""
        rules, edge, sections = self.style.rules, self.length_mm, self._sections()
        ends = edge - np.cumsum(sections[:, 1])
        top = [box(x, -w / 2, x + n, w / 2) for x, (w, n) in zip(ends, sections, strict=True) if n]
        near, far, depth = (self.connector.get(f"pad_{k}_mm") for k in ("from", "to", "length"))
        top += [box(edge - depth, side * near, edge, side * far) for side in (-1, 1)]
        inset = rules.via_drill_mm / 2 + rules.annular_ring_mm + 0.1
        pitch = max(min(25 / self.style.deg_per_mm(), 2), rules.via_drill_mm + 2 * rules.min_gap_mm)
        count = int((depth - 2 * inset - 0.3) / pitch) + 1
        vias = tuple(
            Via(round(float(x), 4), round(side * (near + inset), 4), rules.via_drill_mm)
            for side in (-1, 1)
            for x in np.linspace(edge - depth + inset, edge - inset - 0.3, count + (pitch > 1))
        )
        return Layout(self.style.substrate, merge(top), (Port(edge, 0), Port(0, 0)), (), vias)

    def s(self, f_ghz: np.ndarray) -> np.ndarray:
        """The field-solved copper, with the pin added by line theory."""
        copper = simulate(self.layout(), f_ghz, level=1, estimate=False, quiet=True).network.s
        return self._with_pin(copper, f_ghz)

    def _sections(self) -> np.ndarray:
        """The width and length of the pad, the neck and the tail."""
        style = self.style
        pad = self.pad_mm, self.connector.get("pad_length_mm") + style.rules.min_gap_mm + 0.1
        neck = max(style.rules.min_width_mm, round(0.35 * style.w_mm, 3)), self.neck_mm
        return np.array([pad, neck, (style.w_mm, _TAIL_MM)])

    def _with_pin(self, copper: np.ndarray | None, f_ghz: np.ndarray) -> np.ndarray:
        """The pin and its solder count as copper of the same cross-section, spread over the pad."""
        sheet, pin, length = (
            self.style.substrate,
            *map(self.connector.get, ("pin_mm", "pin_length_mm")),
        )
        if copper is None:
            copper = cascade(*(microstrip(w, sheet, f_ghz).s(n) for w, n in self._sections()))
        thick = replace(sheet, t_mm=min(sheet.t_mm + pin**2 / self.pad_mm, sheet.h_mm))
        with_pin, bare = (microstrip(self.pad_mm, s, f_ghz) for s in (thick, sheet))
        on = line(with_pin.deg_per_mm * length, with_pin.z_ohm)
        return cascade(on, line(-bare.deg_per_mm * length, bare.z_ohm), copper)
