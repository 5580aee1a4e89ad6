"""A hybrid or a crossover measured alone: its figures, and the matrix that it would make."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from butler_lib.circuits.matrix import Matrix
from butler_lib.circuits.parts import shifter
from butler_lib.circuits.waves import db, wrap_deg
from butler_lib.errors import InputError
from butler_lib.measurement.figures import in_band
from butler_lib.measurement.sweep import Sweep

_CROSSOVER_RATIO = 3.0  # of its strongest wave to the next: no hybrid is so uneven
# Each row is what one plane of symmetry, or both, makes of ports 1 to 4.
_SYMMETRIES = ((1, 0, 3, 2), (3, 2, 1, 0), (2, 3, 0, 1))


@dataclass(frozen=True, eq=False)
class Part:
    """`ports` are the user's numbers of the input, through, coupled and isolated ports.

    Those of a crossover are the input, the port beside its exit, the exit, and the port beside it.
    """

    kind: str
    board: Sweep
    ports: tuple[int, ...]

    def figures(self, f0_ghz: float, band_ghz: Sequence[float]) -> pd.DataFrame:
        """A row for each port as the input; NaN where its paths were not measured."""
        band = in_band(self.board.mirrored(), f0_ghz, band_ghz).reordered(self.ports)
        rows = {}
        for a, b, c, d in ((0, 1, 2, 3), *_SYMMETRIES):
            level, wave = db(band.magnitudes()[:, :, a]), band.phasors()[:, :, a]
            if self.kind == "hybrid":
                difference = np.angle(wave[:, b] * wave[:, c].conj(), deg=True)
                row = {
                    "through_f0_db": level[0, b],
                    "coupled_f0_db": level[0, c],
                    "difference_f0_deg": difference[0],
                }
                target = 90 * np.sign(difference[0])
                worst = {
                    "i_{}_db": -level[:, d],
                    "dm_{}_db": abs(level[:, b] - level[:, c]),
                    "dp_{}_deg": abs(wrap_deg(difference - target)),
                }
            else:
                row = {
                    "through_f0_db": level[0, c],
                    "delay_f0_deg": -np.angle(wave[0, c], deg=True) % 360,
                }
                worst = {"i_{}_db": -np.maximum(level[:, b], level[:, d])}
            for key, values in {"r_{}_db": level[:, a], **worst}.items():
                row[key.format("f0")] = values[0]
                row[key.format("bw")] = values.min() if key[0] == "i" else values.max()
            rows[self.ports[a]] = row
        return pd.DataFrame.from_dict(rows, orient="index").sort_index().rename_axis("input")

    def predict(self, matrices: Sequence[Matrix], f0_ghz: float) -> tuple[Sweep, str]:
        """A 4x4 of copies of this part, the rest ideal, and a sentence on what was assumed."""
        part = self.board.mirrored().reordered(self.ports)
        if part.no_phase or part.no_magnitude:
            raise InputError("a prediction of the matrix needs the part's magnitudes and phases")
        s = part.s
        for turn in map(list, _SYMMETRIES):
            s = np.where(np.isnan(s), s[:, turn][:, :, turn], s)
        if np.isnan(s).all(axis=0).any():
            raise InputError("a prediction of the matrix needs all four waves from one port")
        f_ghz = part.f_hz / 1e9
        centre = s[np.argmin(abs(f_ghz - f0_ghz))]
        scale = f_ghz / f0_ghz
        if self.kind == "crossover":
            matrix, names = matrices[0], ["X1", "X2"]
            lag = -np.angle(s[:, 2, 0], deg=True)
            parts = matrix.line_parts(scale)
            parts |= {
                name: shifter(deg * scale + lag) for name, deg in matrix.shifters_deg().items()
            }
            rest = "ideal rings, and lines that make up its delay"
        else:
            lead = np.angle(centre[1, 0] * centre[2, 0].conj(), deg=True)
            if lead < 0:  # the topologies expect port 3 to lag
                s = s[:, [0, 2, 1, 3]][:, :, [0, 2, 1, 3]]
            hybrids = [(m, e) for m in matrices for e in m.elements if e.kind == "hybrid"]
            matrix, nearest = min(hybrids, key=lambda pair: abs(pair[1].phase_deg - abs(lead)))
            names = [e.name for m, e in hybrids if m is matrix and e.phase_deg == nearest.phase_deg]
            parts, rest = matrix.line_parts(scale), "ideal lines and crossovers"
        text = f"A {matrix.title} with this {self.kind} as {', '.join(names)}, with {rest}."
        if not part.known.all():
            text += " Paths that were not measured are taken from the part's symmetry."
        return Sweep("prediction", part.f_hz, matrix.solve(parts | dict.fromkeys(names, s))), text


def identify(board: Sweep, f0_ghz: float, kind: str = "") -> Part | None:
    """Tell a 4-port's kind and numbering from where the power goes. None if it is neither kind."""
    size = board.mirrored().at(np.array([f0_ghz * 1e9])).magnitudes()[0]
    source = int(np.argmax(np.isfinite(size).sum(axis=0)))
    waves = np.nan_to_num(size[:, source])
    strong, second, weak = sorted(set(range(4)) - {source}, key=lambda port: -waves[port])
    if not kind:
        if waves[strong] < 0.3 or not np.isfinite(size[second, source]):
            return None
        kind = "crossover" if waves[strong] > _CROSSOVER_RATIO * waves[second] else "hybrid"
    if kind == "hybrid":
        order = (source, *sorted((strong, second)), weak)
    elif (source, strong) == (0, 2):
        order = (0, 1, 2, 3)
    else:  # the data cannot say which way a leak goes, so take the worse one as going forward
        order = (source, second, strong, weak)
    return Part(kind, board, tuple(port + 1 for port in order))
