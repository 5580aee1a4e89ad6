"""A laminate's permittivity and loss, from two lengths of one microstrip line.

With T for a line's cascade matrix, T_long T_short⁻¹ is similar to the matrix of the extra length
alone, whatever the connectors do, as long as both lines have the same ones. So half its trace is
cosh(γ l). Fitting that needs no choice of root, and gives little weight to the frequencies at
which the lines differ by whole half waves.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import shapely
import skrf
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares
from skrf.calibration.calibration import unterminate

from butler_lib.circuits.checks import number
from butler_lib.circuits.microstrip import microstrip
from butler_lib.circuits.waves import to_network
from butler_lib.em.layout import Layout, Port
from butler_lib.em.planar.solver import simulate
from butler_lib.errors import InputError
from butler_lib.measurement.assembly.conditioning import tidy
from butler_lib.measurement.reading import is_one_path
from butler_lib.measurement.sweep import Complex, Real, Sweep
from butler_lib.substrate import Substrate

WINDOW = 0.4  # of f0, to each side
ER_RANGE, MOST_TAND = (1.05, 15.0), 0.2
# What the files cannot show, each ±: how well two pairs of connectors repeat, in length and loss,
# and the line's dimensions.
JOINT_MM, JOINT_DB, ETCH_MM, H_SHARE = 0.1, 0.01, 0.025, 0.05
MODEL_SHARE = 0.001  # of the delay: the planar solver against a boundary-element solve
_MOST_POINTS = 2000
_USEFUL_SHARE = 0.025  # of er; a wider uncertainty is no better than a data sheet


@dataclass(frozen=True)
class Fit:
    """The `substrate`, whose `er` holds at f0. `budget` has the ± on (er, tand) by cause."""

    substrate: Substrate
    budget: dict[str, Real]
    band_ghz: tuple[float, float]
    notes: tuple[str, ...]

    @property
    def tand_tolerance(self) -> float:
        return float(np.linalg.norm(list(self.budget.values()), axis=0)[1])

    def toml(self) -> str:
        """A table for a spec."""
        sheet, (low, high) = self.substrate, self.band_ghz
        lines = [
            f"# Fitted by butler laminate to two lines, from {low:.4g} to {high:.4g} GHz.",
            "# Uncertainties are ±, at about 95 %. On er and tand, by cause:",
            *(f"#   {er:.3f}  {tand:.4f}  {cause}" for cause, (er, tand) in self.budget.items()),
            *(f"# Warning: {note}" for note in self.notes),
            "[substrate]",
            f"er = {sheet.er:.3f}  # ± {sheet.er_tolerance:.3f}",
            f"er_tolerance = {sheet.er_tolerance:.3f}",
            f"at_ghz = {sheet.at_ghz:g}",
            f"tand = {sheet.tand:.5f}  # ± {self.tand_tolerance:.5f}",
            f"h_mm = {sheet.h_mm:g}  # as given",
            f"t_mm = {sheet.t_mm:g}  # as given",
            f"roughness_um = {sheet.roughness_um:g}  # as given; er and tand make up for the rest",
        ]
        return "\n".join(lines) + "\n"


def fit_laminate(
    short: Sweep,
    long: Sweep,
    *,
    extra_mm: float,
    w_mm: float,
    h_mm: float,
    f0_ghz: float,
    t_mm: float = 0.035,
    roughness_um: float = 0.0,
    er_guess: float | None = None,
    switch_terms: Sequence[Sweep] = (),
) -> Fit:
    """Fit `er` and `tand` near `f0_ghz`, so that the planar solver gives the measured line."""
    number("extra_mm", extra_mm, 0.01, 5000)
    known = Substrate(1, h_mm, 0, t_mm, roughness_um, at_ghz=number("f0", f0_ghz, 0.001, 110))
    number("w_mm", w_mm, 0.02 * h_mm, 100 * h_mm)
    notes: list[str] = []
    f_ghz, pair = _two_ports(short, long, switch_terms, f0_ghz, notes)
    cascade = skrf.network.s2t(pair[1]) @ np.linalg.inv(skrf.network.s2t(pair[0]))
    measured = np.trace(cascade, axis1=1, axis2=2) / 2 / np.sqrt(np.linalg.det(cascade))

    def exponent(x: Sequence[float], scale: float = 1.0) -> Complex:
        """γ l at (er, tand), by the closed forms; `scale` is on the delay."""
        gamma = _closed_form(w_mm, replace(known, er=x[0], tand=x[1]), f_ghz)
        return np.asarray(extra_mm * (gamma.real + 1j * scale * gamma.imag), complex)

    def solved(start: Sequence[float], scale: float = 1.0) -> tuple[Any, ...]:
        def misses(x: Sequence[float]) -> np.ndarray:
            return (np.cosh(exponent(x, scale)) - measured).view(float)

        bounds = (1.001, 0), (2 * ER_RANGE[1], MOST_TAND)
        found = least_squares(misses, start, bounds=bounds)
        return found.x, found.fun, found.jac

    lag = pair[1][:, 1, 0] / pair[0][:, 1, 0]
    x = solved([_first_guess(lag, exponent, er_guess, notes), 0.01])[0]
    scale = _solver_over_closed_form(w_mm, replace(known, er=x[0], tand=x[1]), f0_ghz)
    x, misses, slopes = solved(x, scale)
    sheet = replace(known, er=x[0], tand=x[1])

    budget = {"scatter of the data": _scatter(misses.view(complex), slopes)}
    budget |= _unseen(partial(_closed_form, f_ghz=f0_ghz), w_mm, sheet, extra_mm)
    er_doubt, tand_doubt = np.linalg.norm(list(budget.values()), axis=0)
    turned = exponent(x, scale)
    if abs(np.sin(turned.imag)).max() < np.sin(np.radians(20)):
        notes.append(
            f"the lines differ by {np.degrees(turned.imag.mean()):.0f}°, too near to a multiple "
            "of 180° to cancel the connectors; use another length"
        )
    if (rms := np.sqrt(np.mean(misses**2))) > 0.05:
        notes.append(
            f"the files fit one line badly (rms {rms:.2f}): check the extra length, the "
            "calibration, and that both lines have the same width and connectors"
        )
    if er_doubt > _USEFUL_SHARE * sheet.er:
        cause = max(budget, key=lambda name: budget[name][0])
        notes.append(
            f"these lengths cannot settle er: it is {sheet.er:.2f} ± {er_doubt:.2f}, mostly from "
            f"the {cause}; make the lines differ by a wavelength or more"
        )
    elif tand_doubt > max(sheet.tand / 2, 0.002):
        notes.append(f"the extra length loses too little to settle tand: ± {tand_doubt:.4f}")
    sheet = replace(sheet, er_tolerance=min(max(er_doubt, 0.001), 10))
    return Fit(sheet, budget, (f_ghz[0], f_ghz[-1]), tuple(notes))


def _two_ports(
    short: Sweep, long: Sweep, terms: Sequence[Sweep], f0_ghz: float, notes: list[str]
) -> tuple[Real, list[Complex]]:
    """Both lines on the same frequencies, in the window."""
    sweeps = [tidy(sweep) for sweep in (short, long, *terms)]
    low, high = max(s.f_hz[0] for s in sweeps) / 1e9, min(s.f_hz[-1] for s in sweeps) / 1e9
    if not low * (1 - 1e-9) <= f0_ghz <= high * (1 + 1e-9):
        ranges = (f"{s.name} {s.f_hz[0] / 1e9:g} to {s.f_hz[-1] / 1e9:g} GHz" for s in sweeps)
        raise InputError(f"f0 = {f0_ghz:g} GHz is not within every file: {', '.join(ranges)}")
    f_hz = min((sweep.f_hz for sweep in sweeps[:2]), key=len)
    apart = abs(f_hz / 1e9 - f0_ghz) / f0_ghz
    f_hz = f_hz[(apart <= max(WINDOW, apart.min())) & (f_hz > 0)]
    f_hz, pair = f_hz[:: 1 + len(f_hz) // _MOST_POINTS], []
    for sweep in sweeps[:2]:
        if sweep.ports != 2:
            raise InputError(f"{sweep.name}: a line has 2 ports, and this file has {sweep.ports}")
        s = sweep.at(f_hz).phasors()
        if is_one_path(sweep) or np.isnan(s[:, :, 1]).all():
            s[:, :, 1] = s[:, ::-1, 0]
            notes.append("a line was measured one way only, so its two ends are taken as alike")
        if terms:
            forward, reverse = (
                to_network(term.at(f_hz).phasors()[:, :1, :1], f_hz / 1e9) for term in sweeps[2:]
            )
            s = unterminate(to_network(s, f_hz / 1e9), forward, reverse).s
        pair.append(s)
        if not _usable(s).any():
            raise InputError(f"{sweep.name}: near f0, it needs S11 and a transmission, with phase")
    if not (usable := _usable(pair[0]) & _usable(pair[1])).any():
        raise InputError("the two files share no frequency near f0")
    if np.allclose(pair[0][usable], pair[1][usable], rtol=1e-6, atol=0):
        raise InputError(f"{short.name} and {long.name} hold the same data")
    notes[:] = dict.fromkeys(notes)
    return f_hz[usable] / 1e9, [s[usable] for s in pair]


def _usable(s: Complex) -> np.ndarray:
    return np.isfinite(s).all(axis=(1, 2)) & (abs(s[:, [0, 1], [1, 0]]).min(axis=1) > 1e-4)


def _closed_form(w_mm: float, sheet: Substrate, f_ghz: Real | float) -> Complex:
    """γ, per mm."""
    line = microstrip(w_mm, sheet, f_ghz)
    return line.loss_db_per_mm * np.log(10) / 20 + 1j * np.radians(line.deg_per_mm)


def _first_guess(
    lag: Complex,
    exponent: Callable[[Sequence[float]], Complex],
    er_guess: float | None,
    notes: list[str],
) -> float:
    """Count the whole turns, from the ratio of the transmissions, which the connectors ripple."""
    knots = np.geomspace(*ER_RANGE, 12)
    delay = CubicSpline(knots, [exponent([er, 0]).imag for er in knots])
    er = np.geomspace(*ER_RANGE, int(np.clip(10 * delay(knots[-1]).max(), 300, 4000)))
    waves = np.exp(1j * delay(er))
    score, backwards = ((waves @ (way / abs(lag))).real / len(lag) for way in (lag, lag.conj()))
    if 1 - backwards.max() < (1 - score.max()) / 3 - 0.005:
        score = backwards
        notes.append("the first line is the longer one; the two were exchanged")
    peaks = 1 + np.flatnonzero((score[1:-1] > score[:-2]) & (score[1:-1] >= score[2:]))
    peaks = peaks[1 - score[peaks] < 2 * (1 - score.max()) + 0.01]
    if not len(peaks) or score[peaks].max() < 0.7:
        raise InputError(
            "no permittivity from {:g} to {:g} gives the delay between these lines; check the "
            "extra length, which is in mm, and the files".format(*ER_RANGE)
        )
    usual = 3.5 if er_guess is None else number("er", er_guess, *ER_RANGE)
    chosen = er[peaks][abs(np.log(er[peaks] / usual)).argmin()]
    if len(peaks) > 1 and er_guess is None:
        notes.append(
            "the sweep is too narrow to count the whole turns, so er could be any of "
            f"{', '.join(f'{one:.2f}' for one in er[peaks][:6])}; sweep wider, or give --er"
        )
    return float(chosen)


def _solver_over_closed_form(w_mm: float, sheet: Substrate, f0_ghz: float) -> float:
    """The ratio of their delays. The design will use the solver, so that one must agree."""
    closed = _closed_form(w_mm, sheet, f0_ghz)
    quarter_mm, chains = round(float(np.pi / 2 / closed.imag), 3), []
    for length in (2 * quarter_mm, 3 * quarter_mm):
        top = (shapely.box(0, -w_mm / 2, length, w_mm / 2),)
        line = Layout(sheet, top, (Port(0, 0), Port(length, 0)))
        chains.append(simulate(line, f0_ghz, estimate=False).network.t[0])
    solved = np.arccosh(np.trace(chains[1] @ np.linalg.inv(chains[0])) / 2) / quarter_mm
    return float(abs(solved.imag) / closed.imag)


def _scatter(misses: Complex, slopes: Real) -> Real:
    """Two standard errors. Ripple is alike from point to point, so it counts as fewer points."""
    if len(misses) < 2 or not (power := np.vdot(misses, misses).real):
        return np.zeros(2)
    alike = np.clip(np.vdot(misses[1:], misses[:-1]).real / power, 0, 1 - 1e-9)
    repeats = min((1 + alike) / (1 - alike), len(misses))
    variance = power / (2 * len(misses) - 2) * repeats
    return 2 * np.sqrt(variance * np.diag(np.linalg.pinv(slopes.T @ slopes)))


def _unseen(
    gamma: Callable[[float, Substrate], Complex], w_mm: float, sheet: Substrate, extra_mm: float
) -> dict[str, Real]:
    """The errors in (er, tand) that leave no trace in the files."""
    here, step = gamma(w_mm, sheet), 1e-4
    nudged = replace(sheet, er=sheet.er + step), replace(sheet, tand=sheet.tand + step)
    by_er, by_tand = ((gamma(w_mm, other) - here) / step for other in nudged)
    changes = {
        "connectors' repeatability": (JOINT_DB * np.log(10) / 20 + 1j * here.imag * JOINT_MM)
        / extra_mm,
        "line model": 1j * here.imag * MODEL_SHARE,
        "line's width": gamma(w_mm + ETCH_MM, sheet) - here,
        "thickness": gamma(w_mm, replace(sheet, h_mm=sheet.h_mm * (1 + H_SHARE))) - here,
    }
    return {
        cause: abs(np.array([change.imag / by_er.imag, change.real / by_tand.real]))
        for cause, change in changes.items()
    }
