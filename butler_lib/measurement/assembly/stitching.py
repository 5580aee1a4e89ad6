"""Joining sweeps of a few ports each into the S-matrix of the whole board."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from butler_lib.circuits.waves import Z0_OHM, db
from butler_lib.errors import InputError
from butler_lib.measurement.assembly.conditioning import referred, tidy
from butler_lib.measurement.assembly.loads import (
    Load,
    from_load_waves,
    load_reflections,
    to_load_waves,
)
from butler_lib.measurement.assembly.placing import Placed
from butler_lib.measurement.assembly.sanity import (
    CONTRADICTION,
    DISAGREEMENT,
    shared_notes,
    unphysical,
    without_copies,
)
from butler_lib.measurement.sweep import (
    Complex,
    Doubt,
    Entry,
    Real,
    Sweep,
    entry_name,
    entry_names,
    unknown_matrix,
)


@dataclass(frozen=True, eq=False)
class Stitched:
    """The board, the files it came from, and every reading of each port's reflection."""

    board: Sweep
    mapping: pd.DataFrame
    reflections: dict[int, Complex]
    origins: dict[Entry, list[str]] = field(default_factory=dict)  # the file and trace of each

    def reordered(self, order: tuple[int, ...]) -> "Stitched":
        """As `Sweep.reordered`. The mapping keeps the numbers that the files were given."""
        board = self.board.reordered(order)
        reflections = {order.index(port) + 1: r for port, r in self.reflections.items()}
        new = {port - 1: place for place, port in enumerate(order)}
        origins = {(new[i], new[j]): found for (i, j), found in self.origins.items()}
        return Stitched(board, self.mapping, reflections, origins)

    def trimmed(self) -> "Stitched":
        """Without the unmeasured ports that a coupler or a matrix would have after the last."""
        count = int(np.argwhere(self.board.known).max(initial=0)) + 1
        count = max(count, min(self.board.ports, 2))
        return replace(self, board=replace(self.board, s=self.board.s[:, :count, :count]))

    def unknown_pairs(self) -> list[tuple[int, int]]:
        """The pairs of ports that were measured in neither direction."""
        known = self.board.known
        return [(int(i) + 1, int(j) + 1) for i, j in np.argwhere(np.triu(~known & ~known.T, 1))]

    def spread(self, f0_ghz: float) -> pd.DataFrame:
        """How far the readings of each reflection differ: a measure of the loads and cables."""
        at = int(np.argmin(abs(self.board.f_hz - f0_ghz * 1e9)))
        rows = [
            (port, len(r), db(r[:, at]).min(), db(r[:, at]).max(), np.max(abs(r - r.mean(axis=0))))
            for port, r in sorted(self.reflections.items())
        ]
        columns = ["port", "readings", "lowest_f0_db", "highest_f0_db", "largest_deviation"]
        return pd.DataFrame(rows, columns=columns).set_index("port")


def stitch(
    placed: Sequence[Placed], loads: Mapping[int, Load] | None = None, z0_ohm: float | None = None
) -> Stitched:
    """Average what was measured more than once, and leave what never was as NaN.

    `loads` gives the termination of each idle port; the key 0 stands for all the others.
    """
    notes = shared_notes(item.sweep for item in placed)
    if not (placed := without_copies(placed, notes)):
        raise InputError(f"nothing is left to stitch; {notes[-1]}")
    for item in placed:
        if len(set(item.ports)) < len(item.ports):
            raise InputError(f"{item.sweep.name}: the same port is given twice")
        if item.sweep.port_modes:
            raise InputError(f"{item.sweep.name}: mixed-mode data; export single-ended ports")
    sweeps = [tidy(item.sweep) for item in placed]
    notes += [
        f"{sweep.name}: many frequencies repeat, and are averaged; did a spreadsheet round them?"
        for item, sweep in zip(placed, sweeps, strict=True)
        if len(sweep.f_hz) < 0.75 * len(item.sweep.f_hz)
    ]
    z0 = z0_ohm or _common_impedance(sweeps, notes)
    f_hz = _common_grid(sweeps, notes)
    blocks = [
        replace(item, sweep=referred(sweep, z0).at(f_hz))
        for item, sweep in zip(placed, sweeps, strict=True)
    ]
    ports = max(max(item.ports) for item in placed)
    if ports > 2 and not any(
        item.sweep.known.all() and len(item.ports) == ports for item in placed
    ):
        ports = 1 << (ports - 1).bit_length()
    board, reflections = _merge(blocks, ports, notes)
    if loads:
        board = _without_loads(board, blocks, load_reflections(loads, board, z0), notes)
    mapping = pd.DataFrame(
        {
            "file": [item.sweep.name for item in placed],
            "board ports": [", ".join(map(str, item.ports)) for item in placed],
            "taken from": [item.basis for item in placed],
            "points": [len(sweep.f_hz) for sweep in sweeps],
            "from (GHz)": [sweep.f_hz[0] / 1e9 for sweep in sweeps],
            "to (GHz)": [sweep.f_hz[-1] / 1e9 for sweep in sweeps],
        }
    )
    comments = "\n".join(dict.fromkeys(sweep.comments for sweep in sweeps))
    board = replace(board, z0=z0, comments=comments, notes=(*notes, *unphysical(board)))
    origins = defaultdict(list)
    for item in placed:
        for i, j in np.argwhere(item.sweep.known).tolist():
            trace = f"{item.sweep.name} ({entry_name(i, j)})"
            origins[item.ports[i] - 1, item.ports[j] - 1].append(trace)
    return Stitched(board, mapping, reflections, dict(origins))


def _common_impedance(sweeps: list[Sweep], notes: list[str]) -> float:
    first = np.ravel(sweeps[0].z0)[0]
    if first.imag == 0 and all(np.allclose(sweep.z0, first) for sweep in sweeps):
        if first != Z0_OHM:
            notes.append(f"the data are referred to {first.real:g} ohm, and are kept so")
        return float(first.real)
    others = [sweep.name for sweep in sweeps if not np.allclose(sweep.z0, Z0_OHM)]
    notes.append(f"renormalised to 50 ohm: {', '.join(others)}")
    return Z0_OHM


def _common_grid(sweeps: list[Sweep], notes: list[str]) -> Real:
    """The finest grid, over the range that every file covers."""
    starts_last = max(sweeps, key=lambda sweep: sweep.f_hz[0])
    ends_first = min(sweeps, key=lambda sweep: sweep.f_hz[-1])
    low, high = starts_last.f_hz[0], ends_first.f_hz[-1]
    grids = [
        f[(f >= low * (1 - 1e-9)) & (f <= high * (1 + 1e-9))] for f in (s.f_hz for s in sweeps)
    ]
    f_hz = max(grids, key=len)
    if not len(f_hz):
        raise InputError(
            f"no frequency is in every file: {ends_first.name} ends at {high / 1e9:g} GHz and "
            f"{starts_last.name} starts at {low / 1e9:g} GHz"
        )
    if any(s.f_hz.shape != f_hz.shape or not np.allclose(s.f_hz, f_hz, rtol=1e-9) for s in sweeps):
        notes.append(
            f"the files have different frequencies, so they are interpolated to {len(f_hz)} points "
            f"over the range they share, {f_hz[0] / 1e9:g} to {f_hz[-1] / 1e9:g} GHz"
        )
    return f_hz


def _merge(
    blocks: Sequence[Placed], ports: int, notes: list[str]
) -> tuple[Sweep, dict[int, Complex]]:
    f_hz = blocks[0].sweep.f_hz
    readings: dict[Entry, list[tuple[Sweep, Entry]]] = defaultdict(list)
    for item in blocks:
        for i, j in np.argwhere(item.sweep.known):
            readings[item.ports[i] - 1, item.ports[j] - 1].append((item.sweep, (i, j)))
    s = unknown_matrix("the stitched board", len(f_hz), ports)
    no_phase, no_magnitude, reflections, clashes = set(), set(), {}, defaultdict(list)
    for (row, column), every in readings.items():
        found = _agreed(every, entry_name(row, column), notes)
        if not found:
            continue
        sizes = [x.s[:, i, j] for x, (i, j) in found if (i, j) in x.no_phase]
        angles = [x.s[:, i, j] for x, (i, j) in found if (i, j) in x.no_magnitude]
        whole = [x.s[:, i, j] for x, (i, j) in found if (i, j) not in x.no_phase | x.no_magnitude]
        if whole:
            s[:, row, column] = np.mean(whole, axis=0)
        else:
            size = np.mean(sizes, axis=0) if sizes else 1
            s[:, row, column] = size * np.exp(1j * np.angle(np.sum(angles, axis=0)))
            if not angles:
                no_phase.add((row, column))
            if not sizes:
                no_magnitude.add((row, column))
        repeated = np.array(whole or sizes)
        if len(repeated) > 1 and row == column:
            reflections[row + 1] = repeated
        if (
            len(repeated) > 1
            and np.median(abs(repeated - repeated.mean(axis=0)).max(axis=0)) > DISAGREEMENT
        ):
            odd = int(np.argmax(abs(repeated - repeated.mean(axis=0)).sum(axis=1)))
            clashes[found[odd][0].name].append((row, column))
    notes += [
        f"{name}: {entry_names(entries)} differs from its other readings, with which it is averaged"
        for name, entries in clashes.items()
    ]
    relative = any(item.sweep.relative_phase for item in blocks)
    board = Sweep("board", f_hz, s, Z0_OHM, frozenset(no_phase), frozenset(no_magnitude), relative)
    return board, reflections


def _agreed(
    readings: list[tuple[Sweep, Entry]], entry: str, notes: list[str]
) -> list[tuple[Sweep, Entry]]:
    """The readings of one entry, less those that most of the others contradict."""

    def gap(one: tuple[Sweep, Entry], other: tuple[Sweep, Entry]) -> float:
        a, b = (sweep.s[:, *at] for sweep, at in (one, other))
        if any(at in sweep.no_magnitude for sweep, at in (one, other)):
            return 0.0
        if any(at in sweep.no_phase or sweep.relative_phase for sweep, at in (one, other)):
            a, b = np.abs(a), np.abs(b)
        return float(np.median(np.nan_to_num(np.abs(a - b))))

    some = readings[:30]  # enough to show a majority
    kept = [r for r in readings if 2 * sum(gap(r, o) <= CONTRADICTION for o in some) > len(some)]
    if odd := [sweep.name for sweep, at in readings if (sweep, at) not in kept]:
        outcome = "those readings are left out" if kept else "it is left unknown"
        note = f"{', '.join(odd[:8])}: {entry} differs from its other readings, so {outcome}"
        notes.append(note if kept else Doubt(note))
    return kept


def _without_loads(board: Sweep, blocks: list[Placed], gamma: Complex, notes: list[str]) -> Sweep:
    if board.no_phase or board.no_magnitude or board.relative_phase:
        raise InputError("correcting for the loads needs magnitudes and absolute phases")
    # What was not measured is needed only in second order: its mirror image, or else zero.
    guess = np.nan_to_num(np.where(np.isnan(board.s), board.s.swapaxes(1, 2), board.s))
    turned = []
    for item in blocks:
        at = np.array(item.ports) - 1
        filled = np.where(np.isnan(item.sweep.s), guess[:, at][:, :, at], item.sweep.s)
        turned.append(
            replace(item, sweep=replace(item.sweep, s=to_load_waves(filled, gamma[:, at])))
        )
    s = from_load_waves(np.nan_to_num(_merge(turned, board.ports, [])[0].s), gamma)
    if not board.complete:
        notes.append("the correction for the loads is partial, since some paths were not measured")
    return replace(board, s=np.where(np.isnan(board.s), np.nan, s))
