"""Checks on the numbers that users type, for the library's edge and the notebooks' parameters."""

import math
from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np

from butler_lib.errors import InputError


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    if not low <= float(value) <= high:
        raise InputError(f"{name} = {float(value):g} is outside {low:g} to {high:g}")
    return float(value)


def integer(name: str, value: object, low: int, high: int) -> int:
    """`value` as a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if not low <= int(value) <= high:
        raise InputError(f"{name} = {value} is outside {low:,} to {high:,}")
    return int(value)


def one_of(name: str, value: object, options: Sequence[object]) -> None:
    """Refuse a `value` that is not among `options`."""
    if value not in options:
        raise InputError(f"{name} must be one of {', '.join(map(str, options))}; not {value!r}")


def band(band_ghz: Sequence[float], f0_ghz: float) -> tuple[float, float]:
    """The two edges of a band that holds `f0_ghz`."""
    if np.shape(band_ghz) != (2,):
        raise InputError(f"band_ghz must be two frequencies, low and high, not {band_ghz!r}")
    low, high = (number("band_ghz", edge, 0) for edge in band_ghz)
    if not low <= number("f0_ghz", f0_ghz, 0) <= high:
        raise InputError(f"f0_ghz = {f0_ghz:g} is not within band_ghz = {low:g} to {high:g}")
    return low, high
