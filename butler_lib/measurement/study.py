"""From files to findings: everything that `butler measure` reports, as one call."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from butler_lib.analysis.beams import ideal_waves, pattern
from butler_lib.analysis.merit import transmission
from butler_lib.circuits import checks
from butler_lib.circuits.topologies import ORDERS, target_steps_deg
from butler_lib.circuits.waves import db
from butler_lib.errors import InputError, InputWarning
from butler_lib.files import PathLike
from butler_lib.measurement.assembly import boards
from butler_lib.measurement.assembly.calibration import Calibration, Feed, extend_ports
from butler_lib.measurement.assembly.loads import Load
from butler_lib.measurement.assembly.naming import Ports
from butler_lib.measurement.assembly.placing import Placed
from butler_lib.measurement.assembly.sanity import incredible
from butler_lib.measurement.assembly.sources import gather
from butler_lib.measurement.assembly.stitching import Stitched, stitch
from butler_lib.measurement.diagnosing.diagnosis import Diagnosis, diagnose, topologies
from butler_lib.measurement.formats.patterns import Pattern
from butler_lib.measurement.judging import beams
from butler_lib.measurement.judging.figures import (
    DEFAULT_LIMITS,
    checked_limits,
    entry_figures,
    matrix_figures,
    verdicts,
)
from butler_lib.measurement.judging.part import KINDS, could_be_matrix, identify
from butler_lib.measurement.judging.port_order import likely_step_deg
from butler_lib.measurement.judging.reference import Reference
from butler_lib.measurement.sweep import Complex, Doubt, Sweep, entry_names
from butler_lib.showing import SelfDrawing
from butler_lib.substrate import Substrate

DEVICES = ("matrix", *KINDS, "network")

_USUAL_SUBSTRATE = Substrate(er=3.55, h_mm=0.508, tand=0.0027, t_mm=0.035)
_USUAL_BAND = 0.02  # of f0, each way


@dataclass(frozen=True, eq=False)
class Study(SelfDrawing):
    """What was found. For a part alone, `matrix` is the predicted one, described by `prediction`.

    `assumed` names what was not given, of "phase step", "substrate" and "limits". Where the
    files are of several boards, this is the first, and `others` are the rest; each has a `name`.
    """

    _SHOWN_BY = "_measured"

    stitched: Stitched
    device: str
    f0_ghz: float
    band_ghz: tuple[float, float]
    figures: pd.DataFrame
    verdicts: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    corrections: tuple[str, ...] = ()
    reference: Reference | None = None
    matrix: Sweep | None = None
    steps_deg: tuple[float, ...] = ()
    prediction: str = ""
    diagnosis: Diagnosis | None = None
    assumed: frozenset[str] = frozenset()
    arrays: int = 1  # that the matrix feeds
    name: str = ""
    others: tuple["Study", ...] = ()
    patterns: tuple[Pattern, ...] = ()  # the measured beams

    @property
    def board(self) -> Sweep:
        return self.stitched.board

    @property
    def origin(self) -> str:
        """How to label the data. A file can say that it is simulated, but not that it is not."""
        return "simulated data" if self.board.simulated else "your data"

    def outputs(self) -> Complex:
        """The matrix's waves (outputs, inputs) at f0, for its beams; NaN without both parts."""
        if self.matrix is None:
            raise InputError(f"a {self.device} makes no beams")
        centre = self.matrix.mirrored().at(np.array([self.f0_ghz * 1e9]))
        return transmission(centre.phasors()[0] + 0 * centre.magnitudes()[0], self.arrays)

    def predicted_beams(self, spacing_wl: float = 0.5) -> list[Pattern]:
        """From the design's antennas, or else from the best-known outputs of the matrix."""
        if self.reference and self.reference.patterns:
            solved = beams.at_frequency(self.reference.patterns, self.f0_ghz, [])
            return [beam._replace(name="the design's antennas") for beam in solved]
        n = len(self.steps_deg)
        sources = [(ideal_waves(n // self.arrays, self.steps_deg), "the ideal matrix")] if n else []
        if self.reference and self.reference.response.ports == 2 * n:
            design = replace(self, matrix=self.reference.response)
            sources.append((design.outputs(), "the design's S-parameters"))
        if self.matrix is not None:
            sources.append((self.outputs(), "the S-parameters"))
        angles = np.linspace(-90, 90, 361)
        found = {
            port: Pattern(name, port, angles, np.maximum(levels, -80))
            for waves, name in sources
            for port, levels in enumerate(db(pattern(waves, angles, spacing_wl)).T, 1)
            if not np.isnan(levels).any()
        }
        return list(found.values())


def measure(
    paths: PathLike | Sequence[PathLike],
    *,
    f0_ghz: float | None = None,
    band_ghz: Sequence[float] | None = None,
    phase_step_deg: float | None = None,
    reference: Reference | None = None,
    substrate: Substrate | None = None,
    limits: Mapping[str, float] | None = None,
    device: str | None = None,
    port_map: Mapping[str, Ports] | None = None,
    port_order: Ports | None = None,
    calibration: Calibration | None = None,
    loads: Mapping[int, Load] | None = None,
    feeds: Mapping[int, Feed] | None = None,
    z0_ohm: float | None = None,
    exclude: Collection[PathLike] = (),
) -> Study:
    """Read, calibrate, stitch, judge and diagnose files or folders.

    What is not given comes from `reference`, or else from the data. Each doubt is an
    `InputWarning`, and is kept in the result's `notes`.
    """
    if device not in (None, *DEVICES):
        raise InputError(f"the device is one of {', '.join(DEVICES)}, not {device!r}")
    given_limits = checked_limits(limits or {})
    if z0_ohm is not None:
        checks.number("the reference impedance", z0_ohm, 1, 1000)
    if reference:
        f0_ghz = reference.f0_ghz if f0_ghz is None and band_ghz is None else f0_ghz
        band_ghz = (
            reference.band_ghz if band_ghz is None and f0_ghz == reference.f0_ghz else band_ghz
        )
        phase_step_deg = reference.phase_step_deg if phase_step_deg is None else phase_step_deg
        substrate = substrate or reference.substrate

    listed = list(paths) if isinstance(paths, Sequence) and not isinstance(paths, str) else [paths]
    patterns: list[Pattern] = []
    settings = (*exclude, *(calibration.files if calibration else ()))
    placed, notes = gather(listed, port_map, settings, patterns)
    placed = [replace(item, sweep=_dated(item.sweep, f0_ghz)) for item in placed]
    notes += calibration.notes if calibration else ()

    def judge(name: str, files: list[Placed]) -> Study:
        stitched = stitch(calibration.apply(files) if calibration else files, loads, z0_ohm)
        board = extend_ports(stitched.board, feeds, substrate) if feeds else stitched.board
        stitched = replace(stitched, board=board)
        if port_order:
            stitched = stitched.reordered(tuple(port_order))
        after_trl = calibration is not None and "TRL" in calibration.title
        ordered = reference.feeds_left(stitched.board, after_trl) if reference and not feeds else {}
        if ordered:
            stitched = replace(stitched, board=extend_ports(stitched.board, ordered, None))
        own = [*notes, *stitched.board.notes]
        centre, band = _frequencies(stitched.board, f0_ghz, band_ghz, own)
        corrections = (
            *([f"calibrated by {calibration.title}"] if calibration else []),
            *(["corrected for the idle ports' loads"] if loads else []),
            *(["feed lines taken off"] if feeds else []),
            *(["the order's feeds taken off (--extend 0ps leaves them on)"] if ordered else []),
            *(["ports renumbered"] if port_order else []),
        )
        empty = pd.DataFrame()
        study = Study(stitched, "network", centre, band, empty, empty, own, corrections, reference)
        study = _with_verdicts(_judged(study, device, phase_step_deg, substrate), given_limits)
        given = {
            "phase step": phase_step_deg,
            "substrate": substrate,
            "limits": given_limits or None,
        }
        return replace(study, name=name, assumed=frozenset(k for k in given if given[k] is None))

    if not placed:
        studies = [_beams_alone(patterns, notes, f0_ghz, phase_step_deg, reference, given_limits)]
    else:
        groups = boards.split(placed, notes)
        if len(groups) > 1:
            notes.append(
                f"the files are of {len(groups)} boards, each judged alone: {', '.join(groups)}"
            )
        studies = [judge(name, files) for name, files in groups.items()]
    first, *others = studies
    if patterns and others:
        first.notes.append("left out: the measured beams; give them with one board's files")
    elif patterns:
        first = replace(
            first, patterns=tuple(beams.at_frequency(patterns, first.f0_ghz, first.notes))
        )
    for note in dict.fromkeys(note for study in studies for note in study.notes):
        warnings.warn(note, InputWarning, stacklevel=2)
    return replace(first, others=tuple(others))


def _with_verdicts(study: Study, limits: dict[str, float]) -> Study:
    if idle := [key for key in limits if key not in study.figures]:
        raise InputError(f"a {study.device} has no figure {idle[0]} to limit")
    span = "bw" if study.band_ghz[0] < study.band_ghz[1] else "f0"
    usual = {key.replace("bw", span): limit for key, limit in DEFAULT_LIMITS.items()}
    # A part is often measured from one port alone, but it may not pass for want of a reading.
    every = study.device == "matrix" or any(isinstance(note, Doubt) for note in study.notes)
    return replace(study, verdicts=verdicts(study.figures, limits or usual, every))


def _beams_alone(
    patterns: list[Pattern],
    notes: list[str],
    f0_ghz: float | None,
    step_deg: float | None,
    reference: Reference | None,
    limits: dict[str, float],
) -> Study:
    if limits:
        raise InputError(f"there are only beams, and so no figure {next(iter(limits))} to limit")
    inputs = reference.response.ports // 2 if reference else max(p.input for p in patterns)
    n = next((order for order in ORDERS[1:] if order >= inputs), 0)
    if not n or min(p.input for p in patterns) < 1:
        raise InputError(f"{patterns[0].name}: inputs are counted from 1 to {ORDERS[-1]}")
    f0 = f0_ghz or float(np.median([p.f_ghz or 0 for p in patterns]))
    unknown = Sweep("board", np.array([f0 * 1e9]), np.full((1, 2 * n, 2 * n), np.nan, complex))
    stitched, empty = Stitched(unknown, pd.DataFrame(), {}), pd.DataFrame()
    study = Study(
        stitched, "antenna", f0, (f0, f0), empty, verdicts(empty, {}), notes, (), reference
    )
    if reference and reference.matrix:
        return replace(study, steps_deg=reference.matrix.steps_deg, arrays=reference.matrix.arrays)
    return replace(study, steps_deg=target_steps_deg(-180 / n if step_deg is None else step_deg, n))


def _dated(sweep: Sweep, f0_ghz: float | None) -> Sweep:
    """A typed table that states no frequency is at f0."""
    if sweep.f_hz.any():
        return sweep
    if f0_ghz is None:
        raise InputError(f"{sweep.name} states no frequency; give one with --f0")
    notes = tuple(note for note in sweep.notes if "0 Hz" not in note)
    return replace(sweep, f_hz=np.array([checks.number("f0", f0_ghz, 1e-9) * 1e9]), notes=notes)


def _frequencies(
    board: Sweep, f0_ghz: float | None, band_ghz: Sequence[float] | None, notes: list[str]
) -> tuple[float, tuple[float, float]]:
    low, high = float(board.f_hz[0] / 1e9), float(board.f_hz[-1] / 1e9)
    if f0_ghz is None:
        f0_ghz = float(np.mean((low, high) if band_ghz is None else band_ghz))
        if band_ghz is None and low < high:
            notes.append(f"no --f0 is given, so the middle of the sweep, {f0_ghz:g} GHz, is used")
    checks.number("f0", f0_ghz, 1e-9)
    if band_ghz is not None:
        band_ghz = checks.band(band_ghz, f0_ghz)
    if low == high and band_ghz and band_ghz[0] < band_ghz[1]:
        notes.append("the data are at one frequency, so the figures in the band are those at f0")
        band_ghz = None
    for edge in (f0_ghz, *(band_ghz or ())):
        if not low * (1 - 1e-9) <= edge <= high * (1 + 1e-9):
            raise InputError(f"{edge:g} GHz is outside the data, {low:g} to {high:g} GHz")
    usual = (max(f0_ghz * (1 - _USUAL_BAND), low), min(f0_ghz * (1 + _USUAL_BAND), high))
    edges = band_ghz or usual
    return f0_ghz, (min(edges[0], f0_ghz), max(edges[1], f0_ghz))


def _judged(
    study: Study, device: str | None, step_deg: float | None, substrate: Substrate | None
) -> Study:
    board, at = study.board, (study.f0_ghz, study.band_ghz)
    design = study.reference.response if study.reference else None
    if device in KINDS and board.ports != 4:
        raise InputError(f"a {device} has 4 ports, but the files give {board.ports}")
    if device == "matrix" and board.ports / 2 not in ORDERS:
        raise InputError(f"a matrix has 4, 8, 16, ... ports, but the files give {board.ports}")
    if design and not design.f_hz[0] <= study.f0_ghz * 1e9 <= design.f_hz[-1]:
        raise InputError(f"{design.name}: the reference does not reach {study.f0_ghz:g} GHz")
    alone = board.ports == 4 and device not in ("matrix", "network")
    part = identify(board, study.f0_ghz, device or "") if alone else None
    if design and design.ports != board.ports and not part:
        raise InputError(
            f"the reference has {design.ports} ports, but the files give {board.ports}"
        )
    sized = not device and board.ports / 2 in ORDERS[1:]
    is_matrix = device == "matrix" or sized and (design or could_be_matrix(board, study.f0_ghz))
    if (part or is_matrix) and (false := incredible(board, study.band_ghz)):
        cause = "a passive board cannot have these readings, so they are left unknown"
        study.notes.append(Doubt(f"{entry_names(false)}: {cause}"))
        study = replace(study, stitched=replace(study.stitched, board=board.without(false)))
    if part:
        part = replace(part, board=study.board)
        study = replace(study, device=part.kind, figures=part.figures(*at))
        if part.kind == "divider":
            return replace(study, stitched=study.stitched.trimmed())
        if part.kind not in ("hybrid", "crossover"):
            return study
        step_deg = -45.0 if step_deg is None else step_deg
        steps = target_steps_deg(step_deg)
        try:
            matrix, text = part.predict(topologies(4, step_deg), study.f0_ghz)
        except InputError as error:
            study.notes.append(str(error))
            return study
        return replace(study, matrix=matrix, prediction=text, steps_deg=steps)
    if is_matrix:
        return _as_matrix(study, step_deg, substrate, design)
    stitched = study.stitched if design else study.stitched.trimmed()
    return replace(study, stitched=stitched, figures=entry_figures(stitched.board, *at))


def _as_matrix(
    study: Study, step_deg: float | None, substrate: Substrate | None, design: Sweep | None
) -> Study:
    board, n = study.board, study.board.ports // 2
    if step_deg is None:
        whole = design if design and design.complete else board
        step_deg = likely_step_deg(whole.mirrored().at(np.array([study.f0_ghz * 1e9])))
        if step_deg != -180 / n:
            study.notes.append(
                f"no --phase-step is given; the data suggest {step_deg:g}°, which is used"
            )
    known = study.reference.matrix if study.reference else None
    steps, arrays = (known.steps_deg, known.arrays) if known else (target_steps_deg(step_deg, n), 1)
    figures = matrix_figures(board, steps, study.f0_ghz, study.band_ghz, arrays)
    study = replace(
        study, device="matrix", figures=figures, matrix=board, steps_deg=steps, arrays=arrays
    )
    if design and not (design.complete and len(design.f_hz) > 3):
        study.notes.append(
            f"{design.name} is not a whole S-matrix over a band, so it is only drawn; "
            "the diagnosis compares with a circuit model"
        )
        design = None
    try:
        found = diagnose(
            board, study.f0_ghz, step_deg, substrate or _USUAL_SUBSTRATE, design, known
        )
    except InputError as error:
        study.notes.append(f"no diagnosis: {error}")
        return study
    return replace(study, diagnosis=found)
