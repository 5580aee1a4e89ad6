"""One design for each value of a spec's setting, compared by area, bandwidth and loss."""

import json
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from butler_lib.analysis import merit
from butler_lib.design import flow
from butler_lib.design.choice import matrix_of
from butler_lib.design.rules import Rules
from butler_lib.design.spec import Spec
from butler_lib.design.tuning.bench import LEVEL
from butler_lib.em.planar.solver import SOLVER_VERSION, simulate
from butler_lib.errors import InputError
from butler_lib.files import PathLike, read_text, write_text
from butler_lib.parallel import run_all
from butler_lib.showing import SelfDrawing
from butler_lib.substrate import Substrate

FORMAT_VERSION = 1
MAX_DESIGNS = 1000
_TABLE_OF = {f.name: "substrate" for f in fields(Substrate)[:5]}
_TABLE_OF |= {f.name: "rules" for f in fields(Rules)[:4]}
SETTINGS = ("phase_step_deg", *_TABLE_OF)
_SPAN, _POINTS = 0.15, 121  # of f0 to each side, or the width of the band if that is more
_COLUMNS = ["value", "area_mm2", "bandwidth_percent", "limited_by", "loss_db", "refused", "cells"]

Row = dict[str, Any]


@dataclass(frozen=True)
class Sweep(SelfDrawing):
    """`rows` has an entry for each value that the setting `name` of `spec` was given."""

    _SHOWN_BY = "_sweep"

    spec: Spec
    name: str
    rows: list[Row]
    solver_version: int = SOLVER_VERSION

    @classmethod
    def run(
        cls,
        spec: Spec,
        name: str,
        values: Sequence[float],
        executor: Executor | None = None,
        on_row: Callable[[Row], None] = lambda row: None,
        *,
        compact: bool = True,
    ) -> "Sweep":
        """Design every board. One that cannot be made gets its reason in `refused`.

        `compact` is as for `flow.design`.
        """
        if not 1 <= len(values) <= MAX_DESIGNS:
            raise InputError(f"give from 1 to {MAX_DESIGNS:,} values, not {len(values):,}")
        for value in values:  # a slip of the pen is refused before any work
            varied(spec, name, value)
        return cls(
            spec, name, run_all(partial(_row, spec, name, compact), values, executor, on_row)
        )

    def table(self) -> pd.DataFrame:
        """The rows, indexed by the setting's value."""
        return pd.DataFrame(self.rows, columns=_COLUMNS).set_index("value").rename_axis(self.name)

    def save(self, path: PathLike) -> None:
        """Write the sweep as JSON."""
        head = {"version": FORMAT_VERSION, "simulated_with": "planar moment method"}
        stored = head | vars(self) | {"spec": self.spec.to_dict()}
        write_text(path, json.dumps(stored, indent=1, ensure_ascii=False) + "\n")

    @classmethod
    def load(cls, path: PathLike) -> "Sweep":
        """Read what `save` wrote."""
        text = read_text(path, limit_bytes=5_000_000)
        try:
            data = json.loads(text)
            if data["version"] != FORMAT_VERSION:
                raise ValueError(f"version {data['version']!r} is unknown to this release")
            spec = Spec.from_dict(data["spec"])
            return cls(spec, data["name"], data["rows"], data["solver_version"])
        except (ValueError, LookupError, TypeError, RecursionError) as error:
            raise InputError(f"{path}: not a sweep record ({error})") from error


def varied(spec: Spec, name: str, value: float) -> Spec:
    """`spec` with one of its `SETTINGS` changed."""
    if name not in SETTINGS:
        raise InputError(f"{name!r} cannot be varied; choose from {', '.join(SETTINGS)}")
    data = spec.to_dict()
    (data[_TABLE_OF[name]] if name in _TABLE_OF else data)[name] = value
    return Spec.from_dict(data)


def bandwidth(
    s: np.ndarray, f_ghz: np.ndarray, steps_deg: Sequence[float], spec: Spec
) -> tuple[float, str]:
    """The band in which every input meets the four in-band targets, as a percentage of f0.

    Also names the figures that end it, below and above f0.
    """
    t, targets = merit.transmission(s, matrix_of(spec, "shifters").arrays), spec.targets
    margins = {
        "R": targets.r_bw_db - merit.reflection_db(s),
        "I": merit.isolation_db(s) - targets.i_bw_db,
        "ΔM": targets.dm_bw_db - merit.imbalance_db(t),
        "ΔP": targets.dp_bw_deg - merit.phase_error_deg(t, steps_deg),
    }
    edges = {"range": (f_ghz[0], f_ghz[-1])}
    edges |= {k: merit.band_edges_ghz(f_ghz, v.min(-1), spec.f0_ghz) for k, v in margins.items()}
    below, above = max(edges, key=lambda k: edges[k][0]), min(edges, key=lambda k: edges[k][1])
    return 100 * (edges[above][1] - edges[below][0]) / spec.f0_ghz, f"{below}, {above}"


def _row(base: Spec, name: str, compact: bool, value: float) -> Row:
    """Step 13 is left out for speed, but the figures are those of the whole board."""
    spec = varied(base, name, value)
    f_ghz = spec.f0_ghz * (1 + max(_SPAN, spec.bandwidth) * np.linspace(-1, 1, _POINTS))
    try:
        done = flow.design(spec, fine_tune=False, compact=compact)
        layout = done.plan.layout()
        s = simulate(layout, f_ghz, level=LEVEL, estimate=False).network.s
    except InputError as error:
        return {"value": value, "refused": str(error)}
    percent, limited_by = bandwidth(s, f_ghz, done.matrix.steps_deg, spec)
    loss_db = merit.excess_loss_db(merit.transmission(s[len(s) // 2], done.matrix.arrays)).mean()
    return {
        "value": value,
        "cells": ", ".join(done.plan.families.values()),
        "area_mm2": round(layout.area_mm2, 1),
        "bandwidth_percent": round(float(percent), 2),
        "limited_by": limited_by,
        "loss_db": round(float(loss_db), 3),
    }
