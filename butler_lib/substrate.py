"""The board material, shared by the circuit models and the field solvers."""

import math
from dataclasses import dataclass
from numbers import Real

from butler_lib.errors import InputError

COPPER_S_PER_M = 5.8e7


@dataclass(frozen=True)
class Substrate:
    """A grounded dielectric sheet. `t_mm` is the copper; 0 means thin and lossless."""

    er: float
    h_mm: float
    tand: float = 0.0
    t_mm: float = 0.0

    def __post_init__(self) -> None:
        for name, low, high in (
            ("er", 1, 100),
            ("h_mm", 0.001, 100),
            ("tand", 0, 0.5),
            ("t_mm", 0, 1),
        ):
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"substrate {name} must be a number, not {value!r}")
            if not low <= float(value) <= high:
                raise InputError(f"substrate {name} = {value} is outside {low} to {high}")
            object.__setattr__(self, name, float(value))
