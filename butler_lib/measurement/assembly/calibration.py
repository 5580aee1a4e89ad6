"""Calibrating raw sweeps with scikit-rf, and moving the reference planes past feed lines."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import skrf
from skrf.calibration import TRL, TUGMultilineTRL, TwoPortOnePath

from butler_lib.circuits.checks import number
from butler_lib.circuits.microstrip import microstrip, width_mm
from butler_lib.circuits.waves import C_MM_GHZ, Z0_OHM, delay, from_db, to_network
from butler_lib.errors import InputError
from butler_lib.files import PathLike
from butler_lib.measurement.assembly.conditioning import tidy
from butler_lib.measurement.assembly.placing import Placed
from butler_lib.measurement.assembly.sanity import shared_notes
from butler_lib.measurement.reading import read_sweep
from butler_lib.measurement.sweep import Complex, Real, Sweep
from butler_lib.substrate import Substrate

_LEAST_LINE_DEG = 20  # nearer than this to 0 or 180 degrees, a line looks like the thru


@dataclass(frozen=True, eq=False)
class Calibration:
    """Solved error terms. `eeff` is the lines' effective permittivity, from multiline TRL."""

    title: str
    engine: skrf.calibration.Calibration
    files: tuple[PathLike, ...]
    notes: tuple[str, ...] = ()
    eeff: Real | None = None

    def apply(self, placed: Sequence[Placed]) -> list[Placed]:
        """Correct two-port sweeps. One-path sweeps of a pair from both ends correct each other."""
        raw = {item: self._raw(item.sweep) for item in placed}
        corrected = []
        for item, network in raw.items():
            if isinstance(self.engine, TwoPortOnePath):
                turned = next((n for o, n in raw.items() if o.ports == item.ports[::-1]), None)
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "only gave a single measurement")
                    s = self.engine.apply_cal(network if turned is None else (network, turned)).s
                s[:, :, 1] = np.nan
            else:
                s = self.engine.apply_cal(network).s
            sweep = replace(item.sweep, f_hz=network.f, s=s, z0=Z0_OHM)
            if isinstance(self.engine, TwoPortOnePath) and turned is None:
                sweep = sweep.noting(
                    f"{sweep.name}: measured from one end only, so the VNA's load match remains"
                )
            corrected.append(replace(item, sweep=sweep))
        return corrected

    def _raw(self, sweep: Sweep) -> skrf.Network:
        one_path = isinstance(self.engine, TwoPortOnePath)
        return _on_grid(sweep, self.engine.frequency.f, columns=1 if one_path else 2)


def trl(
    thru: PathLike,
    reflect: PathLike | tuple[PathLike, PathLike],
    lines: Sequence[PathLike],
    *,
    lengths_mm: Sequence[float] | None = None,
    reflect_is_open: bool = False,
    switch_terms: Sequence[PathLike] | None = None,
    eeff: float = 3.0,
) -> Calibration:
    """TRL, or multiline TRL if `lengths_mm` gives each line's length beyond the thru.

    The reference planes are the middle of the thru, and the impedance is that of the lines.
    The `reflect` is one two-port file, or a pair of one-port files for the VNA's ports 1 and 2.
    `switch_terms` are forward (a2/b2, port 1 driving) and reverse. `eeff` is a first guess.
    """
    if not lines or len(lines) != (1 if lengths_mm is None else len(lengths_mm)):
        raise InputError("TRL needs one line, or several lines and a length for each")
    reflects = reflect if isinstance(reflect, tuple) else (reflect,)
    files = (thru, *reflects, *lines, *(switch_terms or ()))
    sweeps = [read_sweep(file) for file in files]
    notes = shared_notes(sweeps)
    f_hz = tidy(sweeps[0]).f_hz
    if len(reflects) == 2:
        ends = np.transpose([_on_grid(sweep, f_hz, 1, 1).s[:, 0, 0] for sweep in sweeps[1:3]])
        sweeps[1:3] = [Sweep("the reflects", f_hz, ends[:, :, None] * np.eye(2))]
    elif sweeps[1].ports == 1:
        raise InputError(
            f"{sweeps[1].name}: give a one-port reflect for each port, one after the other"
        )
    through, short, *rest = (_on_grid(sweep, f_hz) for sweep in sweeps[: 2 + len(lines)])
    terms = [_on_grid(sweep, f_hz, rows=1, columns=1).s11 for sweep in sweeps[2 + len(lines) :]]
    if np.median(abs(short.s[:, 1, 0])) > np.median(abs(through.s[:, 1, 0])) / 2:
        raise InputError("the reflect transmits like a thru; the order is thru, reflect, lines")
    if any(np.array_equal(line.s, through.s) for line in rest):
        raise InputError("a line of the TRL kit has the same data as the thru")
    if not terms:
        notes.append("TRL without switch terms is right only if the VNA has already removed them")
    for line in rest:  # scikit-rf divides by zero where a line reflects exactly as the thru does
        line.s = line.s + 1e-7 * np.eye(2) * (line.s == through.s)
    guess = 1 if reflect_is_open else -1
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No switch terms")
        if lengths_mm is None:
            engine = TRL(
                [through, short, *rest],
                [None, guess, None],
                estimate_line=True,
                switch_terms=terms or None,
            )
        else:
            lengths = np.array([0, *(number("a line's length", x, 1e-3, 1e4) for x in lengths_mm)])
            engine = TUGMultilineTRL(
                [through, *rest],
                list(lengths * 1e-3),
                er_est=number("eeff", eeff, 1, 100),
                reflect_meas=[short],
                reflect_est=[guess],
                switch_terms=terms or None,
            )
    _solve(engine)
    if lengths_mm is None:
        found, turns = None, np.angle(engine.apply_cal(rest[0]).s[:, 1:, 0])
    else:
        found = engine.er_eff.real
        per_mm = 2 * np.pi * f_hz / 1e9 * np.sqrt(abs(found)) / C_MM_GHZ
        turns = np.outer(per_mm, np.subtract.outer(lengths, lengths))
    weak = abs(np.sin(turns)).max(axis=1) < np.sin(np.radians(_LEAST_LINE_DEG))
    if weak.any():
        notes.append(
            f"TRL is weak at {weak.sum()} of {len(f_hz)} frequencies, the first at "
            f"{f_hz[weak][0] / 1e9:g} GHz: no line is {_LEAST_LINE_DEG}° from the thru "
            "or its opposite"
        )
    title = "TRL" if lengths_mm is None else f"multiline TRL with {len(lines)} lines"
    return Calibration(title, engine, files, tuple(notes), found)


def one_path_solt(short: PathLike, open_: PathLike, load: PathLike, thru: PathLike) -> Calibration:
    """For a VNA that measures only S11 and S21. The standards are taken as ideal."""
    files = (short, open_, load, thru)
    *ends, through = (read_sweep(file) for file in files)
    f_hz = tidy(through).f_hz
    measured = [_on_grid(sweep, f_hz, rows=1, columns=1) for sweep in ends]
    if any(
        np.array_equal(a.s, b.s) for a, b in zip(measured, measured[1:] + measured[:1], strict=True)
    ):
        raise InputError("two of the short, open and load have the same data")
    measured.append(_on_grid(through, f_hz, columns=1))
    ideal = [np.eye(2) * -1, np.eye(2), np.zeros((2, 2)), 1 - np.eye(2)]
    engine = TwoPortOnePath(measured, [_network(s, f_hz) for s in ideal], n_thrus=1)
    _solve(engine)
    return Calibration("one-path SOLT", engine, files)


def _solve(engine: skrf.calibration.Calibration) -> None:
    try:
        with np.errstate(all="ignore"):
            engine.run()
    except np.linalg.LinAlgError as error:
        raise InputError(
            f"the standards give no calibration ({error}); check their order"
        ) from None


def _network(s: Complex | Real, f_hz: Real) -> skrf.Network:
    network = to_network(s, f_hz / 1e9)
    network.frequency = skrf.Frequency.from_f(f_hz, unit="Hz")
    return network


def _on_grid(sweep: Sweep, f_hz: Real, rows: int = 2, columns: int = 2) -> skrf.Network:
    """Raw ratios as a two-port. They have no reference impedance, so the file's is ignored."""
    if not rows <= sweep.ports <= 2:
        raise InputError(f"{sweep.name}: a {sweep.ports}-port file; the calibration is for 2-ports")
    s = np.zeros((len(f_hz), 2, 2), complex)
    s[:, :rows, :columns] = tidy(sweep).at(f_hz).phasors()[:, :rows, :columns]
    if np.isnan(s).any() or (columns == 2 and not s[:, :, 1].any()):
        needed = ("S11", "S11 and S21", "all four S-parameters")[rows + columns - 2]
        raise InputError(
            f"{sweep.name}: the calibration needs {needed}, with phase, from "
            f"{f_hz[0] / 1e9:g} to {f_hz[-1] / 1e9:g} GHz"
        )
    return _network(s, f_hz)


@dataclass(frozen=True)
class Feed:
    """A matched feed line: a one-way delay, a length of 50 ohm microstrip, and a loss."""

    delay_ps: float = 0.0
    length_mm: float = 0.0
    loss_db: float = 0.0


def extend_ports(board: Sweep, feeds: Mapping[int, Feed], substrate: Substrate | None) -> Sweep:
    """Take the feed lines off. The key 0 stands for every port not listed."""
    f_ghz = np.maximum(board.f_hz / 1e9, 1e-6)
    passing = np.ones((len(f_ghz), board.ports), complex)
    for port, feed in sorted(feeds.items()):
        if not 0 <= port <= board.ports:
            raise InputError(f"a feed is given for port {port}, but the board has {board.ports}")
        wave = delay(0.36 * f_ghz * number("a feed's delay in ps", feed.delay_ps, -1e6, 1e6))
        wave = wave / from_db(number("a feed's loss in dB", feed.loss_db, -60, 60))
        if length := number("a feed's length in mm", feed.length_mm, -1e3, 1e3):
            if substrate is None:
                raise InputError("a feed in mm needs the substrate; give it, or a delay in ps")
            line = microstrip(width_mm(Z0_OHM, substrate, f_ghz.mean()), substrate, f_ghz)
            wave = wave * delay(line.deg_per_mm * length) / from_db(line.loss_db_per_mm * length)
        passing[:, slice(port - 1, port) if port else slice(None)] = wave[:, None]
    s = board.s / (passing[:, :, None] * passing[:, None, :])
    for row, column in board.no_phase:
        s[:, row, column] = abs(s[:, row, column])
    return replace(board, s=s)
