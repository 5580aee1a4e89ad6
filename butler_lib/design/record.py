"""A finished design, and its stored form: enough to draw and solve it again."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from butler_lib.circuits.matrix import Matrix
from butler_lib.data import data_path
from butler_lib.design.cells import Style
from butler_lib.design.choice import matrix_of
from butler_lib.design.plans.floorplan import Plan
from butler_lib.design.plans.placing import FloorPlan
from butler_lib.design.plans.rails import Rails
from butler_lib.design.spec import Spec
from butler_lib.errors import InputError
from butler_lib.files import PathLike, read_text, write_text
from butler_lib.showing import SelfDrawing

FORMAT_VERSION = 2  # of a board on rails; a compact one is still written as version 1
MAX_FILE_BYTES = 5_000_000


@dataclass(frozen=True)
class Trial:
    """One design that an optimiser tried. `seconds` is the processor time of solves so far."""

    stage: str
    objective: float
    accepted: bool
    seconds: float
    worst: dict[str, float]


@dataclass(frozen=True)
class Cost:
    """A stage's field solves and their processor time, by kind.

    `total_s` adds the optimiser's own work. `reused` solves came from the cache, at no cost.
    """

    solves: dict[str, int]
    seconds: dict[str, float]
    total_s: float
    reused: int

    def __sub__(self, earlier: "Cost") -> "Cost":
        solves = {kind: n - earlier.solves.get(kind, 0) for kind, n in self.solves.items()}
        kinds = [kind for kind, n in solves.items() if n]
        seconds = {kind: self.seconds[kind] - earlier.seconds.get(kind, 0) for kind in kinds}
        rest = self.total_s - earlier.total_s, self.reused - earlier.reused
        return Cost({kind: solves[kind] for kind in kinds}, seconds, *rest)


@dataclass(frozen=True)
class Design(SelfDrawing):
    """The final `plan`, the dimensions after each of its `stages`, and what it all cost.

    Once it is verified, `figures` holds each input's figures of merit at the solver's "final"
    level, at the "optimiser"'s, and at the "coarser" one below. The first two are the same, except
    in records of solver version 1, which lack the third.
    """

    _SHOWN_BY = "_design"

    spec: Spec
    plan: FloorPlan
    stages: dict[str, list[float]]
    trials: tuple[Trial, ...]
    costs: dict[str, Cost]
    route: str  # "couplers" or "shifters": what sets the phase step
    figures: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    reasons: tuple[str, ...] = ()  # why these families
    limit: str = ""  # what limits a board that misses its targets

    @property
    def matrix(self) -> Matrix:
        """The ideal matrix that the board stands for."""
        return matrix_of(self.spec, self.route)

    def at(self, stage: str) -> FloorPlan:
        """The board as it was after one of the `stages`."""
        return self.plan.with_x(self.stages[stage])

    def table(self, mesh: str = "final") -> pd.DataFrame:
        """The figures of merit at one of those levels, with a row for each input."""
        return pd.DataFrame(
            self.figures[mesh], index=pd.RangeIndex(1, self.spec.n + 1, name="input")
        )

    def to_dict(self) -> dict[str, Any]:
        """The design as plain data, in the stored format."""
        stored = asdict(self) | {"spec": self.spec.to_dict(), "plan": self.plan.to_dict()}
        return {"version": 1 if isinstance(self.plan, Plan) else FORMAT_VERSION, **stored}

    def save(self, path: PathLike) -> None:
        """Write the record as JSON."""
        write_text(path, json.dumps(self.to_dict(), indent=1) + "\n")

    @classmethod
    def load(cls, path: PathLike) -> "Design":
        """Read a record, or the `summary.json` of `butler design`, which holds one."""
        text = read_text(path, limit_bytes=MAX_FILE_BYTES)
        try:
            return cls._from_dict(json.loads(text))
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"{path}: not a design record ({error!r})") from error

    @classmethod
    def _from_dict(cls, data: dict[str, Any]) -> "Design":
        if data["version"] not in (1, FORMAT_VERSION):
            raise InputError(
                f"design version {data['version']!r} is unknown; this release reads versions 1 "
                f"to {FORMAT_VERSION}"
            )
        spec, plan = Spec.from_dict(data["spec"]), data["plan"]
        style = Style(spec.substrate, spec.rules, spec.f0_ghz, **plan["style"])
        drawn: FloorPlan
        if data["version"] == 1:
            drawn = Plan.from_dict(plan, style)
        else:
            drawn = Rails.from_dict(plan, style, matrix_of(spec, data["route"]))
        if data["route"] not in ("couplers", "shifters") or not np.isfinite(drawn.x).all():
            raise ValueError("an unknown route, or a dimension that is not a number")
        return cls(
            spec,
            drawn,
            data["stages"],
            tuple(Trial(**trial) for trial in data["trials"]),
            {name: Cost(**cost) for name, cost in data["costs"].items()},
            data["route"],
            data["figures"],
            tuple(map(str, data.get("reasons", ()))),
            str(data.get("limit", "")),
        )


def stored_design(spec: Spec) -> Design | None:
    """The record in `data/designs` that was made for `spec`, if there is one."""
    records = map(Design.load, sorted(data_path("designs").glob("matrix_*.json")))
    return next((record for record in records if record.spec == spec), None)
