"""A circuit model of a board with faults, laid over a design's own response where one is given.

Couplers and planar crossovers are ladders of ideal lines, and other crossovers are matched. The
substrate moves each line's impedance and length as it would a straight microstrip's. A drawn board
is not that circuit, so the model supplies only the change: the design's departure from it is added
back, moved in frequency with the lines' electrical length.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline, make_interp_spline

from butler_lib.circuits.couplers import exact_ring, ladder
from butler_lib.circuits.matrix import Element, Matrix
from butler_lib.circuits.microstrip import microstrip, width_mm
from butler_lib.circuits.parts import four_port, hybrid, line
from butler_lib.circuits.waves import Z0_OHM, delay, from_db
from butler_lib.measurement.diagnosing.faults import SYSTEMATIC, Fault
from butler_lib.measurement.sweep import Complex, Real, Sweep
from butler_lib.substrate import Substrate

Errors = Mapping[Fault, ArrayLike]
"""The values of each fault's parameters, of shape (..., parameters)."""

# The impedances of a ladder's branches, and of the arms between them.
_TWO_SECTIONS = (116, 41, 116), (36.4, 36.4)
PLANAR = {3: ((50, 35.3, 50), (42, 42)), 4: ((93, 28.2, 28.2, 93), (36.3, 28, 36.3))}


@dataclass(frozen=True, eq=False)
class BoardModel:
    """`crossover_deg` also sets the distance between the couplers, and so how reflections add.

    Without `dispersive`, the parts are ideal at every frequency. `planar` counts the branches of a
    planar crossover. `two_section` couplers are for a matrix of 90° hybrids.
    """

    matrix: Matrix
    f0_ghz: float
    substrate: Substrate
    crossover_deg: float = 60.0
    dispersive: bool = True
    departure: BSpline | None = None
    planar: int = 0
    two_section: bool = False

    def response(self, f_ghz: ArrayLike, errors: Errors | None = None) -> Complex:
        """S of shape (..., frequencies, 2n, 2n)."""
        f = np.atleast_1d(np.asarray(f_ghz, dtype=float))
        values = {
            k: np.moveaxis(np.asarray(v, float), -1, 0)[..., None]
            for k, v in (errors or {}).items()
        }
        board = [values[fault][0] if fault in values else 0.0 for fault in SYSTEMATIC]
        scale = f / self.f0_ghz if self.dispersive else np.ones_like(f)

        def summed(target: str, count: int) -> list[Real]:
            acting = [v for fault, v in values.items() if target in fault.targets]
            return [sum((v[k] for v in acting if k < len(v)), np.zeros(1)) for k in range(count)]

        impedance, length = self._line_factors(Z0_OHM, board)
        rings: dict[float, Complex] = {}
        parts, spill = {}, self._spill(scale, board)
        for part in self.matrix.elements:
            if part.kind == "hybrid":
                imbalance, phase, longer = summed(part.name, 3)
                if longer.any():
                    ring = self._ring(part, scale * (1 + longer / 100), board)
                elif part.phase_deg in rings:
                    ring = rings[part.phase_deg]
                else:
                    ring = rings[part.phase_deg] = self._ring(part, scale, board)
                change = hybrid(part.phase_deg + phase, imbalance_db=imbalance) - hybrid(
                    part.phase_deg
                )
                parts[part.name] = ring + change * np.exp(1j * np.angle(ring[..., 1:2, :1]))
            elif part.kind == "shifter":
                theta = (part.phase_deg + part.crossovers * self.crossover_deg) * scale * length
                parts[part.name] = line(theta + summed(part.name, 1)[0], Z0_OHM * impedance)
            else:
                a, b, c, d = summed(part.name, 4)
                through = np.sqrt(np.maximum(1 - a**2 - b**2 - c**2 - d**2, 0))
                travel = delay(self.crossover_deg * scale * length)
                crossing = four_port(0, a + 1j * b, through, c + 1j * d) + spill
                parts[part.name] = crossing * travel[..., None, None]
        s = self.matrix.solve(parts)
        if self.departure is not None:
            s = s + self.departure(np.clip(f * length, *self.departure.t[[0, -1]]))
        ends = [summed(str(port + 1), 2) for port in range(s.shape[-1])]
        passing = np.stack(np.broadcast_arrays(*(delay(t) / from_db(loss) for loss, t in ends)), -1)
        return s * passing[..., :, None] * passing[..., None, :]

    def over(self, design: Sweep) -> "BoardModel":
        """This model, equal to `design` when there is no fault, but for port planes and loss."""
        f = design.f_hz / 1e9
        n, own = self.matrix.n, self.response(f)
        inputs = np.angle(np.sum(design.s[:, n:, :n] * own[:, n:, :n].conj(), axis=1))
        turn = np.exp(-1j * np.pad(inputs, ((0, 0), (0, n))))
        level = np.linalg.norm(design.s[:, n:, :n]) / np.linalg.norm(own[:, n:, :n])
        s = design.s * turn[:, :, None] * turn[:, None, :] / level
        # Transmissions leave open how that delay is split between the two sides; reflections tell.
        alike = s * own.conj()
        match = alike[:, :n, :n].sum(axis=(1, 2)) + alike[:, n:, n:].sum(axis=(1, 2)).conj()
        slopes = np.outer(np.linspace(-60, 60, 241), f / self.f0_ghz - 1)
        sums = np.exp(1j * slopes) @ match
        best = int(np.argmax(abs(sums)))
        shift = np.exp(1j * (slopes[best] - np.angle(sums[best])))[:, None, None]
        s[:, :n, :n] *= shift
        s[:, n:, n:] /= shift
        return replace(self, departure=make_interp_spline(f, s - own, k=min(3, len(f) - 1)))

    def _ring(self, part: Element, scale: Real, board: list) -> Complex:
        if self.two_section:
            return self._ladder(_TWO_SECTIONS, scale, board)
        z1, z2, *phis_deg = exact_ring(part.phase_deg)
        arms = ([self._line(phi * scale, z2, board)] for phi in phis_deg)
        return ladder([self._line(90 * scale, z1, board)] * 2, *arms)

    def _spill(self, scale: Real, board: list) -> Complex | float:
        """How a planar crossover differs from an ideal one of the same delay."""
        if not self.planar:
            return 0.0
        s = self._ladder(PLANAR[self.planar], scale, board)
        return s * np.exp(-1j * np.angle(s[..., 2:3, :1])) - four_port(0, 0, 1, 0)

    def _ladder(self, ohms: tuple[tuple[float, ...], ...], scale: Real, board: list) -> Complex:
        return ladder(*([self._line(90 * scale, z, board) for z in row] for row in ohms))

    def _line(self, theta_deg: Real, z_ohm: float, board: list) -> Complex:
        impedance, length = self._line_factors(z_ohm, board)
        return line(theta_deg * length, z_ohm * impedance)

    def _line_factors(self, z_ohm: float, board: list) -> tuple[Real, Real]:
        """What the substrate's errors multiply a line's impedance and electrical length by."""
        changes = np.log1p(board[0] / 100), np.log1p(board[1] / 100), board[2] / 1000
        impedance, length = (
            np.exp(sum(slope * change for slope, change in zip(row, changes, strict=True)))
            for row in _slopes(z_ohm, self.substrate, self.f0_ghz)
        )
        return impedance, length


@lru_cache(maxsize=64)
def _slopes(z_ohm: float, substrate: Substrate, f0_ghz: float) -> Real:
    """The slopes of log impedance and log delay with log er, log h, and width in mm."""
    w_mm, step = width_mm(max(z_ohm, 10), substrate, f0_ghz), 1e-3
    lines = [
        microstrip(w_mm, substrate, f0_ghz),
        microstrip(w_mm, replace(substrate, er=substrate.er * np.exp(step)), f0_ghz),
        microstrip(w_mm, replace(substrate, h_mm=substrate.h_mm * np.exp(step)), f0_ghz),
        microstrip(w_mm + step, substrate, f0_ghz),
    ]
    logs = np.log([[each.z_ohm, each.deg_per_mm] for each in lines])
    return (logs[1:] - logs[0]).T / step
