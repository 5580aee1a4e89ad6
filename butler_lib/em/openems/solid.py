"""A stack of prisms in openEMS, for what the planar solver cannot take: curves, layers, cavities.

The metal is perfect. Each port is a strip over a ground at z = 0, and the caller gives the grid.
"""

import json
import math
import os
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from scipy.constants import epsilon_0, mu_0, speed_of_light

from butler_lib.em.layout import PortEdge
from butler_lib.em.openems import ports
from butler_lib.em.openems.driver import WORKER, interpreter
from butler_lib.em.openems.feeds import Feed, probed_feed
from butler_lib.errors import InputError
from butler_lib.substrate import Substrate

FEED_MM = 1.0  # of each port's strip, which the caller draws, from its plane to its resistor
ANGLES_DEG = np.linspace(-90, 90, 181)


class Prism(NamedTuple):
    """Metal, laminate or air between two heights. A later one covers an earlier one."""

    kind: str
    xy: list[list[float]]
    low: float
    high: float


def prisms(
    shape: shapely.Geometry, low: float, high: float, kind: str = "metal"
) -> Iterator[Prism]:
    """A shape's outlines and holes, largest first, so that each covers the one around it."""
    rings = [(kind, p.exterior) for p in shapely.get_parts(shape)]
    rings += [("air", hole) for p in shapely.get_parts(shape) for hole in p.interiors]
    for name, ring in sorted(rings, key=lambda pair: -shapely.Polygon(pair[1]).area):
        yield Prism(name, np.array(ring.coords)[:-1].T.round(5).tolist(), low, high)


@dataclass(frozen=True)
class Solid:
    """The strips of the `ports` reach from the laminate's `h_mm` up to `upper_mm`.

    `images` has, for each mirror or turn that maps the model onto itself, where each port goes.
    """

    laminate: Substrate
    lines: list[np.ndarray]
    prisms: list[Prism]
    ports: list[PortEdge]
    upper_mm: float
    images: list[list[int]]
    duration_ns: float

    @property
    def _feeds(self) -> list[Feed]:
        h_mm = self.laminate.h_mm
        return [probed_feed(p, FEED_MM, 0, self.lines, h_mm, self.upper_mm) for p in self.ports]

    def to_dict(self) -> dict[str, object]:
        """All that openEMS is told of the model, but for the frequencies."""
        step_s = 1e-3 / speed_of_light / math.hypot(*(1 / np.diff(v).min() for v in self.lines))
        return {
            "lines": [axis.tolist() for axis in self.lines],
            "prisms": self.prisms,
            "feeds": [asdict(feed) for feed in self._feeds],
            "er": self.laminate.er,
            "ohms": ports.OHMS,
            "max_steps": round(self.duration_ns * 1e-9 / step_s),
        }

    def solve(
        self, f_ghz: np.ndarray, far_ghz: Sequence[float] = ()
    ) -> tuple[np.ndarray, np.ndarray]:
        """S, and each port's far field at `far_ghz`: (frequencies, `ANGLES_DEG`, ports).

        The field is the one along y, in the x-z plane below the model, with angles towards +x.
        Its square is the realised gain. A mirror image of a port is taken to mirror it in x.
        """
        f_hz, middle_hz = 1e9 * np.append(f_ghz, far_ghz), 1e9 * float(np.mean(f_ghz))
        loss = 2 * math.pi * middle_hz * epsilon_0 * self.laminate.er * self.laminate.tand
        model = self.to_dict() | {"s_per_m": loss, "centre_hz": middle_hz, "cutoff_hz": middle_hz}
        model |= {"far_hz": f_hz[len(f_ghz) :].tolist(), "angles_deg": ANGLES_DEG.tolist()}
        runs: dict[int, np.ndarray] = {}
        fields: dict[int, np.ndarray] = {}
        for source in range(len(self.ports)):
            if source not in runs:
                waves, field = self._run(model, source, f_hz)
                for number, image in enumerate(self.images):
                    runs.setdefault(image[source], waves[..., np.argsort(image)])
                    fields.setdefault(image[source], field[:, :: -1 if number else 1])
        order = sorted(runs)
        incident = np.stack([runs[k][0, len(f_ghz) :] for k in order], axis=-1)
        far = np.stack([fields[k] for k in order], axis=-1) @ np.linalg.inv(incident)
        # A wave here is V + 50 I, and the field is that at one metre.
        gain = 4 * math.pi * 4 * ports.OHMS / (mu_0 * speed_of_light)
        return ports.scattering(runs)[: len(f_ghz)], math.sqrt(gain) * far

    def _run(self, model: dict, source: int, f_hz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with tempfile.TemporaryDirectory(prefix="butler-openems-") as name:
            folder = Path(name)
            (folder / "model.json").write_text(json.dumps(model), encoding="utf-8")
            command = [
                interpreter(),
                "-I",
                str(WORKER),
                "model.json",
                str(source),
                str(os.getpid()),
            ]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
            if done.returncode:
                raise InputError(f"openEMS failed: {done.stderr.strip()[-300:]}")
            records = ports.read_probes(folder, len(self.ports))
            far = folder / "far.npy"
            field = np.load(far)[..., 0] if far.exists() else np.zeros((0, len(ANGLES_DEG)))
        times, volts = records[source][0].T
        if not abs(volts[-len(volts) // 10 :]).max() < 0.05 * abs(volts[: len(volts) // 2]).max():
            raise InputError("openEMS's fields did not die away in the time that the model gives")
        # The factor is that of openEMS's own transform, which the far field has had.
        to_waves = 2 * (times[1] - times[0]) * np.array([[[1, ports.OHMS], [1, -ports.OHMS]]])
        converters = [to_waves] * len(self.ports)
        return ports.port_waves(records, self._feeds, converters, f_hz, times[-1]), field
