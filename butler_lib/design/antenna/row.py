"""The matrix, its feeds and a row of patches as one layout, solved with its far field."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from butler_lib.analysis.merit import band_edges_ghz
from butler_lib.circuits.microstrip import microstrip
from butler_lib.circuits.waves import db
from butler_lib.design.antenna.beams import beam_table
from butler_lib.design.antenna.patch import WIDEST, Patch, tune
from butler_lib.design.cells import Style
from butler_lib.design.plans import feeds
from butler_lib.design.production.maker import maker_of
from butler_lib.design.record import Design
from butler_lib.design.spec import Spec
from butler_lib.design.tuning.bench import CELL_LEVEL, sweep_ghz
from butler_lib.em.layout import Layout, merge
from butler_lib.em.planar.solver import Solution, simulate

_SPAN = 0.06  # of f0, to each side: more than a patch's band
# On a board thicker than this, in wavelengths, the feeds' bends radiate enough to add to the beams
# or to weaken them. The length of line between them and the patches decides which.
_STRAY = 0.015


@dataclass(frozen=True)
class Array:
    """The whole antenna. `band_ghz` is where one `patch` of the row returns under −10 dB."""

    spec: Spec
    patch: Patch
    band_ghz: tuple[float, float]
    layout: Layout
    solution: Solution

    @property
    def shift_ghz(self) -> float:
        """How far the tolerance on the permittivity can move the patch's resonance, either way."""
        sheet, f0_ghz = self.spec.substrate, self.spec.f0_ghz
        higher = replace(sheet, er=sheet.er + maker_of(sheet).er)
        drawn, made = (microstrip(self.patch.width, s, f0_ghz).deg_per_mm for s in (sheet, higher))
        return float(f0_ghz * (1 - drawn / made))

    def doubts(self) -> list[str]:
        """Why the patches may not be matched on a board that is made."""
        (low, high), spec, found = self.band_ghz, self.spec, []
        band = f"A patch is matched to −10 dB over {1000 * (high - low):.0f} MHz"
        if self.shift_ghz > min(spec.f0_ghz - low, high - spec.f0_ghz):
            found.append(
                f"{band}, and the laminate's tolerance is wider: it can move the resonance by "
                f"±{1000 * self.shift_ghz:.0f} MHz. Measure the test strip before you order."
            )
        if high - low < spec.band_ghz[1] - spec.band_ghz[0]:
            found.append(f"{band}, less than the spec's band. A thicker laminate widens it.")
        return found


def design_array(design: Design) -> Array:
    """Add the spec's antenna to a finished matrix."""
    spec, style, matrix = design.spec, design.plan.style, design.matrix
    count, spacing = spec.n // matrix.arrays, spec.spacing_mm
    f_ghz = sweep_ghz(spec)
    f_ghz = f_ghz[abs(f_ghz / spec.f0_ghz - 1) <= max(_SPAN, spec.bandwidth) + 1e-9]

    def solve(patch: Patch, level: int, f: np.ndarray | float = spec.f0_ghz) -> np.ndarray:
        row = patch.row(style, count, spacing)
        return simulate(row, f, level=level, estimate=False, quiet=True).network.s

    first, steps = Patch.cavity(style, WIDEST * spacing), np.array(matrix.steps_deg)
    patch = tune(first, lambda *trial: solve(*trial)[0], steps, CELL_LEVEL)
    inner = solve(patch, CELL_LEVEL, f_ghz)[:, count // 2, count // 2]
    leads_deg = (0, 120, 240) if spec.height > _STRAY else (0,)
    layouts = _joined(design.plan.layout(), style, patch.row(style, spec.n, spacing), leads_deg)
    layout = max(layouts, key=lambda one: _mean_gain_db(one, spec)) if layouts[1:] else layouts[0]
    far_ghz = np.unique([*spec.band_ghz, spec.f0_ghz])
    solution = simulate(
        layout, f_ghz, level=CELL_LEVEL, estimate=False, quiet=True, far_ghz=far_ghz
    )
    return Array(spec, patch, band_edges_ghz(f_ghz, -10 - db(inner), spec.f0_ghz), layout, solution)


def _mean_gain_db(layout: Layout, spec: Spec) -> float:
    solution = simulate(layout, spec.f0_ghz, level=0, quiet=True, far_ghz=spec.f0_ghz)
    return float(beam_table(solution, spec.f0_ghz).peak_db.mean())


def _joined(matrix: Layout, style: Style, row: Layout, leads_deg: Sequence[float]) -> list[Layout]:
    """The `matrix`, feeds of equal phase and the `row`, for each extra length of those feeds."""
    n, layouts = len(row.ports), []
    y, to = (np.array([p.y for p in ports[: n // 2]]) for ports in (matrix.ports[n:], row.ports))
    paths = feeds.equalised(style, lambda trims: feeds.spread(style, y, to, trims), n // 2)
    for lead_deg in leads_deg:
        longer = [[*p[:-1], (p[-1][0] + lead_deg / style.deg_per_mm(), p[-1][1])] for p in paths]
        lines = feeds.bundle(style, longer).transformed(dx_mm=matrix.ports[n].x)
        copper = *matrix.top, *lines.top, *row.transformed(dx_mm=lines.ports[n].x).top
        layouts.append(replace(matrix, top=merge(copper), ports=matrix.ports[:n]))
    return layouts
