"""What a board is meant to be: a spec, and the design's own response where there is one."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from butler_lib.circuits import checks
from butler_lib.circuits.matrix import Matrix
from butler_lib.circuits.topologies import double
from butler_lib.circuits.waves import Z0_OHM
from butler_lib.errors import InputError
from butler_lib.files import PathLike, read_text
from butler_lib.measurement.assembly.calibration import Feed
from butler_lib.measurement.assembly.conditioning import referred, tidy
from butler_lib.measurement.formats.patterns import Pattern
from butler_lib.measurement.reading import read_file, read_sweep
from butler_lib.measurement.sweep import Sweep
from butler_lib.substrate import Substrate


@dataclass(frozen=True, eq=False)
class Reference:
    """A simulated response, with as much of its spec as is known."""

    response: Sweep
    f0_ghz: float | None = None
    band_ghz: tuple[float, float] | None = None
    phase_step_deg: float | None = None
    substrate: Substrate | None = None
    matrix: Matrix | None = None  # where the size and the step do not imply it
    feeds: tuple[Feed, ...] = ()  # from each port of the ordered board to the matrix
    half_thru: Feed = Feed()  # what a TRL calibration with the order's strip takes off
    patterns: tuple[Pattern, ...] = ()  # of the design's own antennas

    def feeds_left(self, board: Sweep, after_trl: bool) -> dict[int, Feed]:
        """What lies between the planes of `board` and the matrix, by port."""
        if len(self.feeds) != board.ports or (not after_trl and self._is_bare(board)):
            return {}
        gone = self.half_thru if after_trl else Feed()
        return {
            port: Feed(feed.delay_ps - gone.delay_ps, loss_db=feed.loss_db - gone.loss_db)
            for port, feed in enumerate(self.feeds, 1)
        }

    def _is_bare(self, board: Sweep) -> bool:
        """Whether the group delay is nearer to the matrix's own than to that with its feeds."""
        n, (low, high) = board.ports // 2, 1e9 * (self.f0_ghz or 0) * np.array([0.97, 1.03])
        f_hz = board.f_hz[(board.f_hz >= low) & (board.f_hz <= high)]
        if len(f_hz) < 2 or self.response.ports != board.ports:
            return False
        ours, theirs = (
            one.mirrored().at(f_hz).phasors()[:, n:, :n] for one in (self.response, board)
        )
        apart = np.nan_to_num(theirs * ours.conj())
        turns = np.angle((apart[1:] * apart[:-1].conj()).sum(axis=(1, 2)))
        later_ps = -1e12 * turns.sum() / (2 * np.pi * np.ptp(f_hz))
        return bool(apart.any() and later_ps < np.mean([feed.delay_ps for feed in self.feeds]))


def read_reference(path: PathLike) -> Reference:
    """The folder that `butler design` wrote, or any simulated S-parameter file."""
    source = Path(path)
    if not source.is_dir():
        return Reference(_response(source))
    summary = source / "summary.json"
    try:
        stored = json.loads(read_text(summary, limit_bytes=50_000_000))
        version, spec = stored.get("version", 1), stored["spec"]
        if version not in (1, 2):
            raise InputError(f"version {version!r} needs a newer release of the workbook")
        f0_ghz = checks.number("f0_ghz", spec["f0_ghz"], 1e-6)
        band_ghz = checks.band(spec["band_ghz"], f0_ghz)
        step_deg = checks.number("phase_step_deg", spec["phase_step_deg"])
        substrate = Substrate(**spec["substrate"])
        ports = 2 * checks.integer("n", spec.get("n", 4), 4, 8)
        matrix = double() if spec.get("topology") == "double" else None
        order = stored.get("order", {"feeds": [], "half_thru": {"delay_ps": 0, "loss_db": 0}})
        *feeds, half_thru = (
            Feed(
                checks.number("delay_ps", f["delay_ps"]), 0, checks.number("loss_db", f["loss_db"])
            )
            for f in (*order["feeds"], order["half_thru"])
        )
    except KeyError as error:
        raise InputError(f"{summary}: {error} is missing") from None
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        cause = str(error).removeprefix(f"{summary}: ")
        raise InputError(f"{summary}: not a usable design summary: {cause}") from None
    response = _response(source / f"matrix.s{ports}p")
    solved = source / "array" / "patterns.csv"
    beams = read_file(solved) if solved.exists() else None
    patterns = tuple(beams[0]) if isinstance(beams, tuple) else ()
    spec_parts = f0_ghz, band_ghz, step_deg, substrate, matrix
    return Reference(response, *spec_parts, tuple(feeds), half_thru, patterns)


def _response(path: Path) -> Sweep:
    return referred(tidy(read_sweep(path)), Z0_OHM)
