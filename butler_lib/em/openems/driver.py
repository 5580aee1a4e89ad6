"""Run openEMS, a 3-D FDTD solver, once for each port, until the band has settled."""

import functools
import json
import math
import os
import subprocess
import sys
import tempfile
import threading
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import asdict, dataclass, field
from numbers import Integral
from pathlib import Path

import numpy as np
import skrf
from numpy.typing import ArrayLike
from scipy.constants import epsilon_0, speed_of_light

from butler_lib.em.layout import Layout
from butler_lib.em.openems import ports
from butler_lib.em.openems.model import CELLS_PER_FEATURE, Model, build_model
from butler_lib.errors import InputError, InputWarning

PYTHON_VARIABLE = "BUTLER_OPENEMS_PYTHON"
WORKER = Path(__file__).with_name("worker.py")
MAX_POINTS = 10_001
MAX_STEPS = 5_000_000
LONGER = 1.15  # a run ends when a record this much longer changes no wave by more than...
SETTLED = {1: 1e-3, 2: 1e-3, 3: 3e-4, 4: 3e-4, 5: 3e-4}  # ...this, by level
MAX_RING_DOWN = 30  # in first arrivals
IDLE_RETURN = 0.02  # more than this back from an undriven port's feed earns a warning


def available() -> bool:
    """Whether openEMS and its Python bindings are installed."""
    return _python(os.environ.get(PYTHON_VARIABLE)) is not None


def interpreter() -> str:
    """The Python that has openEMS's bindings."""
    python = _python(os.environ.get(PYTHON_VARIABLE))
    if python is None:
        raise InputError(
            "openEMS is not installed: on Debian or Ubuntu, run `sudo apt install openems "
            f"python3-openems`; elsewhere, set {PYTHON_VARIABLE} to a Python that imports openEMS"
        )
    return python


def simulate_openems(
    layout: Layout,
    f_ghz: ArrayLike,
    *,
    level: int = 2,
    driven: Sequence[int] | None = None,
    jobs: int | None = None,
) -> skrf.Network:
    """The S-parameters of `layout` at 50 Ω, de-embedded to its port planes.

    `level` (1 to 5) sets the mesh; each costs two to three times the one before. `driven` lists
    the ports, counted from 1, whose columns are wanted (default: all); the other columns are NaN.
    Each takes one single-threaded run, unless it is the mirror image of another, and up to `jobs`
    run at once (default: one for each core). The copper is thick but perfect and smooth.
    """
    f_hz = _frequencies_hz(f_ghz)
    count = len(layout.port_edges)
    _check_whole("level", level, max(CELLS_PER_FEATURE))
    if jobs is not None:
        _check_whole("jobs", jobs, 1024)
    wanted = range(count) if driven is None else _port_indices(driven, count)
    python = interpreter()

    model = build_model(layout, f_hz[-1] / 1e9, level)
    images = ports.symmetries(layout)
    sources = sorted({min(image[k] for image in images) for k in wanted})
    with tempfile.TemporaryDirectory(prefix="butler-openems-") as folder:
        simulation = _Simulation(python, Path(folder), layout, model, f_hz, SETTLED[level])
        solved = simulation.run_all(sources, jobs or os.cpu_count() or 1)
    runs: dict[int, ports.Waves] = {}
    for image in images:
        for k, waves in solved.items():
            runs.setdefault(image[k], waves[..., np.argsort(image)])
    _warn_of_idle_returns(runs, count)

    s = ports.scattering(runs)
    s[:, :, [k for k in range(count) if k not in wanted]] = np.nan
    network = skrf.Network(frequency=skrf.Frequency.from_f(f_hz, unit="Hz"), s=s, z0=ports.OHMS)
    network.frequency.unit = "GHz"
    network.comments = (
        f"Simulated with openEMS at level {level} "
        f"({' x '.join(str(len(lines)) for lines in model.lines)} grid lines), lossless copper, "
        f"de-embedded; runs from port {', '.join(str(k + 1) for k in sources)}"
    )
    return network


@dataclass(frozen=True)
class _Simulation:
    python: str
    folder: Path
    layout: Layout
    model: Model
    f_hz: np.ndarray
    settled: float
    stop: threading.Event = field(default_factory=threading.Event)

    @property
    def _cutoff_hz(self) -> float:
        """The pulse reaches far above the band, which makes it short."""
        return max(5 * self.f_hz[-1], 2e9)

    def run_all(self, sources: list[int], jobs: int) -> dict[int, ports.Waves]:
        substrate = self.layout.substrate.at((self.f_hz[0] + self.f_hz[-1]) / 2e9)
        omega = math.pi * (self.f_hz[0] + self.f_hz[-1])
        data = asdict(self.model) | {
            "er": substrate.er,
            "h_mm": substrate.h_mm,
            "s_per_m": omega * epsilon_0 * substrate.er * substrate.tand,
            "ohms": ports.OHMS,
            "cutoff_hz": self._cutoff_hz,
            "max_steps": MAX_STEPS,
        }
        (self.folder / "model.json").write_text(json.dumps(data), encoding="utf-8")
        with ThreadPoolExecutor(jobs) as pool:
            try:
                futures = {pool.submit(self._run, k): k for k in sources}
                return {futures[future]: future.result() for future in as_completed(futures)}
            finally:
                self.stop.set()
                pool.shutdown(cancel_futures=True)

    def _run(self, source: int) -> ports.Waves:
        folder = self.folder / f"port{source + 1}"
        folder.mkdir()
        script = [str(WORKER), str(self.folder / "model.json"), str(source), str(os.getpid())]
        with (folder / "log").open("wb") as log:
            process = subprocess.Popen(
                [self.python, "-I", *script],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        try:
            return self._settled_waves(process, folder, source)
        finally:
            process.kill()
            process.wait()

    def _settled_waves(self, process: subprocess.Popen, folder: Path, source: int) -> ports.Waves:
        """Watch the band itself settle.

        openEMS's own test of the energy looks every few seconds, so its result depends on the
        machine's load, and it waits for resonances far above the band that do not matter.
        """
        feeds = self.model.feeds
        converters = [ports.probe_to_waves(f, self.layout.substrate, self.f_hz) for f in feeds]
        first = until = self._first_arrival_s()
        before = np.inf
        while True:
            records = self._records(process, folder, until)
            waves = ports.port_waves(records, feeds, converters, self.f_hz, until)
            waves = waves / waves[0, :, source, None]
            change = abs(waves - before).max()
            if change < self.settled:
                return waves
            if until > MAX_RING_DOWN * first:
                warnings.warn(
                    f"port {source + 1} still rings after {until * 1e9:.1f} ns; "
                    f"its S-parameters are uncertain by {change:.1g} or more",
                    InputWarning,
                    stacklevel=1,
                )
                return waves
            before, until = waves, until * LONGER

    def _first_arrival_s(self) -> float:
        """By this time the pulse has ended and has had time to cross the longest conductor."""
        lengths = [polygon.length / 2 for polygon in self.layout.copper]
        path_mm = sum(lengths) if self.layout.vias else max(lengths)
        pulse_s = 9 / (math.pi * self._cutoff_hz)
        return pulse_s + path_mm * 1e-3 * math.sqrt(self.layout.substrate.er) / speed_of_light

    def _records(
        self, process: subprocess.Popen, folder: Path, until_s: float
    ) -> list[list[np.ndarray]]:
        while True:
            status = process.poll()
            records = ports.read_probes(folder, len(self.model.feeds))
            probes = [record for port in records for record in port]
            if not all(np.isfinite(record).all() for record in probes):
                raise InputError("openEMS's fields grew without bound; try another level")
            if all(len(record) and record[-1, 0] >= until_s for record in probes):
                return records
            if status is not None:
                log = (folder / "log").read_text(encoding="utf-8", errors="replace").strip()
                last = log.rpartition("\n")[2]
                raise InputError(f"openEMS ended early with status {status}: {last}")
            if self.stop.wait(0.25):
                raise InterruptedError


@functools.cache
def _python(chosen: str | None) -> str | None:
    """The first interpreter that has the bindings; distributions build them for their own."""
    for python in [chosen] if chosen else ["/usr/bin/python3", sys.executable]:
        try:
            check = [python, "-I", "-c", "import CSXCAD, openEMS"]
            subprocess.run(check, capture_output=True, timeout=120, check=True)
        except (OSError, subprocess.SubprocessError):
            continue
        return python
    return None


def _frequencies_hz(f_ghz: ArrayLike) -> np.ndarray:
    try:
        f = np.atleast_1d(np.asarray(f_ghz, dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError("frequencies must be numbers in GHz") from error
    if f.ndim != 1 or not 1 <= len(f) <= MAX_POINTS:
        raise InputError(f"give a list of 1 to {MAX_POINTS:,} frequencies")
    if not ((f > 0) & (f <= 1000)).all() or (np.diff(f) <= 0).any():
        raise InputError("frequencies must rise, and lie between 0 and 1000 GHz")
    return f * 1e9


def _check_whole(name: str, value: object, highest: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= highest:
        raise InputError(f"{name} must be a whole number from 1 to {highest}, not {value!r}")


def _port_indices(driven: Sequence[int], count: int) -> Sequence[int]:
    if np.ndim(driven) != 1 or not len(driven):
        raise InputError(f"driven must be a list of port numbers, not {driven!r}")
    for port in driven:
        _check_whole("a driven port", port, count)
    return [port - 1 for port in driven]


def _warn_of_idle_returns(runs: dict[int, ports.Waves], count: int) -> None:
    for k in set(range(count)) - set(runs):
        returned = max(abs(waves[0, :, k]).max() for waves in runs.values())
        if returned > IDLE_RETURN:
            warnings.warn(
                f"the line at port {k + 1} is far from 50 Ω, so transmissions may be off by "
                f"{returned:.2f} times its reflection; drive it too to remove the error",
                InputWarning,
                stacklevel=3,
            )
