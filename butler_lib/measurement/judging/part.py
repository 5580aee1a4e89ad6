"""A coupler, divider or crossover measured alone: its kind, and its figures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from butler_lib.circuits.matrix import Matrix
from butler_lib.circuits.parts import shifter
from butler_lib.circuits.waves import db, wrap_deg
from butler_lib.errors import InputError
from butler_lib.measurement.judging.figures import in_band
from butler_lib.measurement.sweep import Sweep

KINDS = ("hybrid", "rat-race", "divider", "coupler", "crossover")
# Of a part's strongest wave to the next. An equal split is never so uneven, nor a coupler so weak.
_UNEVEN_DB, _WEAKEST_DB = 5.0, 22.0
_DIRECTIVE_DB = 6.0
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
        opposite: dict[frozenset[int], bool] = {}
        inputs = [(0, 1, 2, 3), *_SYMMETRIES]
        for a, b, c, d in inputs[: 1 if self.kind == "divider" else 4]:
            level, wave = db(band.magnitudes()[:, :, a]), band.phasors()[:, :, a]
            if self.kind == "coupler":
                row = {"through_f0_db": level[0, b], "coupled_f0_db": level[0, c]}
                row["directivity_f0_db"], worst = (
                    level[0, c] - level[0, d],
                    {"i_{}_db": -level[:, d]},
                )
            elif self.kind != "crossover":
                difference = np.angle(wave[:, b] * wave[:, c].conj(), deg=True)
                row = {
                    "through_f0_db": level[0, b],
                    "coupled_f0_db": level[0, c],
                    "difference_f0_deg": difference[0],
                }
                target = 90 * np.sign(difference[0]) if self.kind == "hybrid" else 0
                if self.kind == "rat-race":
                    # Of two ports that are isolated from each other, one gives 0° and one 180°.
                    pair = frozenset((a, d))
                    turned = opposite.get(pair, abs(difference[0]) > 90)
                    if np.isfinite(difference[0]):
                        opposite[pair] = not turned
                    target = 180 * turned
                apart = db(band.magnitudes()[:, c, b]) if self.kind == "divider" else level[:, d]
                worst = {
                    "i_{}_db": -apart,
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
    """Tell a part's kind and numbering from where the power goes. None for any other network."""
    centre = board.mirrored().at(np.array([f0_ghz * 1e9]))
    size, wave = centre.magnitudes()[0], centre.phasors()[0]
    passing = np.nan_to_num(size) * (1 - np.eye(4))
    three = not centre.known[3].any()
    counts = (passing**2).sum(axis=0) if three else np.isfinite(size).sum(axis=0)
    source = int(np.argmax(counts))
    strong, second, weak = sorted(set(range(4)) - {source}, key=lambda p: -passing[p, source])
    if not kind:
        if not 0.3 <= passing[strong, source] <= 1.2 or np.isnan(size[second, source]):
            return None
        down_db = db(size[strong, source]) - db(size[[second, weak], source])
        turn_deg = abs(np.angle(wave[strong, source] * wave[second, source].conj(), deg=True))
        if down_db[0] <= _UNEVEN_DB:
            if down_db[1] < _UNEVEN_DB / 2:  # it splits three ways
                return None
            kind = "rat-race" if abs(turn_deg - 90) > 55 else "hybrid"
            kind = "divider" if three and turn_deg < 35 else kind
        elif three or size[strong, source] < 0.6:
            return None
        else:
            directive = down_db[0] < _WEAKEST_DB and down_db[1] - down_db[0] > _DIRECTIVE_DB
            kind = "coupler" if directive and abs(strong - source) != 2 else "crossover"
    order: tuple[int, ...]
    if kind == "coupler":
        order = (source, strong, second, weak)
    elif kind != "crossover":
        order = (source, *sorted((strong, second)), weak)
    elif (source, strong) == (0, 2):
        order = (0, 1, 2, 3)
    else:  # the data cannot say which way a leak goes, so take the worse one as going forward
        order = (source, second, strong, weak)
    return Part(kind, board, tuple(port + 1 for port in order))


def could_be_matrix(board: Sweep, f0_ghz: float) -> bool:
    """Whether the power goes as in a Butler matrix, however poor or wrongly cabled."""
    size = board.mirrored().at(np.array([f0_ghz * 1e9])).magnitudes()[0]
    n, passing = board.ports // 2, np.nan_to_num(size) * (1 - np.eye(board.ports))
    strong = passing > 0.5 / np.sqrt(n)
    one_way = passing.max() > 1.6 / np.sqrt(n)  # a switch, lines side by side, or an amplifier
    # A divider's outputs all face one port, where a matrix's each face n.
    star = strong.any() and strong.sum() == 2 * strong.sum(axis=0).max()
    fed = np.isfinite(size).sum(axis=0) > np.isfinite(size).sum(axis=0).max() / 2
    return not (
        one_way
        or strong.sum(axis=0).max() > n + 1
        or star
        and (strong[:n, :n].sum() > 2 or fed.all())
    )
