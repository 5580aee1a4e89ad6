"""The beams of a uniform linear array.

`t` holds the wave at each element for each beam: (elements, beams), as `merit.transmission`
gives it; a network stands for its middle frequency. Angles are from broadside, positive towards
the last element, so a step of -45 degrees at half-wave spacing points at +14.48. Levels are
relative to one isotropic element fed with all the input power: a lossless 4x4 peaks at 6.02 dB. A
beam with an unknown (NaN) wave is unknown.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
import skrf
from numpy.typing import ArrayLike

from butler_lib.analysis.merit import block, waves_at
from butler_lib.circuits.checks import number
from butler_lib.circuits.waves import db, wrap_deg
from butler_lib.errors import InputError

ElementPattern = Callable[[np.ndarray], np.ndarray]  # field amplitude against angle in degrees

_ANGLES_DEG = np.linspace(-90, 90, 3601)
_HALF_POWER_DB = 10 * np.log10(2)
_TIE_DB = 0.01
_FLAT_DB = 1e-9


def cosine_element(exponent: float, gain_dbi: float = 0.0) -> ElementPattern:
    """An element whose power falls as cos^exponent: 0 is isotropic, and a patch is 1 to 2."""
    number("the element's exponent", exponent, 0, 100)
    peak = 10 ** (gain_dbi / 20)
    return lambda angle_deg: peak * np.abs(np.cos(np.radians(angle_deg))) ** (exponent / 2)


def steering_deg(step_deg: ArrayLike, spacing_wl: ArrayLike = 0.5) -> np.ndarray:
    """Where a phase step points the array factor; NaN if that is out of sight."""
    sine = -wrap_deg(step_deg) / (360 * np.asarray(spacing_wl))
    return np.degrees(np.arcsin(np.where(np.abs(sine) <= 1, sine, np.nan)))


def ideal_waves(count: int, steps_deg: ArrayLike) -> np.ndarray:
    """What a lossless matrix gives `count` elements, for each step: (elements, beams)."""
    return np.exp(1j * np.outer(np.arange(count), np.radians(steps_deg))) / np.sqrt(count)


def grating_lobes_deg(step_deg: float, spacing_wl: float) -> np.ndarray:
    """The directions, other than `steering_deg`, in which all the elements add in phase."""
    reach = int(number("spacing_wl", spacing_wl, 0.01, 100)) + 1
    orders = np.array([m for m in range(-reach, reach + 1) if m])
    sines = (orders - wrap_deg(step_deg) / 360) / spacing_wl
    return np.degrees(np.arcsin(sines[np.abs(sines) <= 1]))


def element_currents(s: np.ndarray, antenna_s: ArrayLike) -> np.ndarray:
    """What to use as `t` when the antennas reflect and couple: their S-matrix ends the outputs.

    An element is taken to radiate its port current, the incident less the returning wave, which
    holds for single-mode elements such as dipoles.
    """
    n, antenna = s.shape[-1] // 2, np.asarray(antenna_s)
    if antenna.shape[-2:] != (n, n):
        raise InputError(f"{n} outputs need a {n}-port antenna array, not shape {antenna.shape}")
    incident = np.linalg.solve(np.eye(n) - s[..., n:, n:] @ antenna, s[..., n:, :n])
    return incident - antenna @ incident


def pattern(
    t: ArrayLike,
    angle_deg: ArrayLike,
    spacing_wl: float = 0.5,
    element: ElementPattern | None = None,
) -> np.ndarray:
    """The far field, array factor times element pattern: (..., angles, beams)."""
    waves, angles = _waves(t), np.atleast_1d(angle_deg)
    if waves.ndim < 2:
        raise InputError(f"the waves must have shape (elements, beams), not {waves.shape}")
    advance = 2 * np.pi * number("spacing_wl", spacing_wl, 0.01, 100) * np.sin(np.radians(angles))
    field = np.exp(1j * np.outer(advance, np.arange(waves.shape[-2]))) @ waves
    return field if element is None else field * element(angles)[:, None]


def beam_table(
    t: ArrayLike, spacing_wl: float = 0.5, element: ElementPattern | None = None
) -> pd.DataFrame:
    """Direction, peak, half-power beamwidth and highest side lobe of each beam.

    The main lobe is the highest; of equal ones, that nearest broadside. The side lobe is the
    highest level outside the main lobe's two minima, so it includes a grating lobe or the
    shoulder of one. A beam that is above half power at the horizon has no beamwidth (NaN).
    """
    return lobe_table(_ANGLES_DEG, _levels_db(t, spacing_wl, element))


def network_beams(
    network: skrf.Network,
    f_ghz: float | None = None,
    *,
    spacing_wl: float = 0.5,
    element: ElementPattern | None = None,
) -> pd.DataFrame:
    """Each input's direction, peak, beamwidth and side lobe, by default at the middle frequency.

    The antennas are `spacing_wl` wavelengths apart at that frequency.
    """
    return beam_table(waves_at(network, f_ghz), spacing_wl, element)


def lobe_table(angles_deg: np.ndarray, levels: np.ndarray) -> pd.DataFrame:
    """`beam_table` of `levels` in dB (angles, beams), at evenly spaced angles."""
    return pd.DataFrame(
        [_measure(angles_deg, level) for level in levels.T],
        columns=["direction_deg", "peak_db", "beamwidth_deg", "sidelobe_db"],
        index=pd.RangeIndex(1, levels.shape[1] + 1, name="input"),
    )


def at_one_frequency(t: ArrayLike) -> np.ndarray:
    """`t` as (elements, beams). It may be a sweep of one point."""
    waves = _waves(t)
    if np.prod(waves.shape[:-2]) != 1:
        raise InputError(f"beams are measured at one frequency, but t has shape {waves.shape}")
    return waves.reshape(waves.shape[-2:])


def _waves(t: ArrayLike) -> np.ndarray:
    return waves_at(t) if isinstance(t, skrf.Network) else block(t).astype(complex)


def _levels_db(t: ArrayLike, spacing_wl: float, element: ElementPattern | None) -> np.ndarray:
    return db(pattern(at_one_frequency(t), _ANGLES_DEG, spacing_wl, element))


def _highest_lobes(level: np.ndarray) -> np.ndarray:
    walled = np.pad(level, 1, constant_values=-np.inf)
    tops = (level >= walled[:-2]) & (level >= walled[2:]) & (level >= level.max() - _TIE_DB)
    return np.flatnonzero(tops)


def _measure(angles_deg: np.ndarray, level: np.ndarray) -> tuple[float, float, float, float]:
    if not np.ptp(level) > _FLAT_DB:  # unknown, or no beam at all
        return np.nan, level[0], np.nan, np.nan
    top = min(_highest_lobes(level), key=lambda k: abs(angles_deg[k]))
    direction, peak = angles_deg[top], level[top]
    if 0 < top < len(level) - 1:  # a parabola through three samples
        left, right = peak - level[top - 1], peak - level[top + 1]
        if left + right > 0:
            direction += (angles_deg[1] - angles_deg[0]) * (left - right) / (left + right) / 2
    edges, outside = [], []
    for side in (slice(top, None, -1), slice(top, None)):
        drop, angles = peak - level[side], angles_deg[side]
        k = int(np.argmax(drop >= _HALF_POWER_DB))
        pair = slice(k - 1, k + 1)
        edges.append(np.interp(_HALF_POWER_DB, drop[pair], angles[pair]) if k else np.nan)
        rising = np.flatnonzero(np.diff(drop) < -_FLAT_DB)
        if rising.size:
            outside.append(-drop[rising[0] :].min())
    return direction, peak, edges[1] - edges[0], max(outside, default=np.nan)


def crossings(
    t: ArrayLike, spacing_wl: float = 0.5, element: ElementPattern | None = None
) -> pd.DataFrame:
    """Where each beam hands over to its neighbour: the two inputs, the angle and the level.

    `depth_db` is the level below the highest peak of all the beams. A grating lobe as high as
    its beam counts as a beam, as does each end of an endfire one. Unknown beams are left out.
    """
    levels = _levels_db(t, spacing_wl, element)
    formed = np.flatnonzero(np.ptp(levels, axis=0) > _FLAT_DB)
    tops = sorted((top, k) for k in formed for top in _highest_lobes(levels[:, k]))
    rows = []
    for (start, left), (stop, right) in zip(tops, tops[1:], strict=False):
        span = slice(start, stop + 1)
        lead = levels[span, left] - levels[span, right]
        k = int(np.argmin(np.maximum(levels[span, left], levels[span, right])))
        pair = slice(max(k - 1, 0), k + 2)
        angle = np.interp(0, -lead[pair], _ANGLES_DEG[span][pair])
        level = max(np.interp(angle, _ANGLES_DEG, levels[:, beam]) for beam in (left, right))
        rows.append((left + 1, right + 1, angle, level, np.nanmax(levels) - level))
    return pd.DataFrame(rows, columns=["left", "right", "angle_deg", "level_db", "depth_db"])


def ripple_db(
    t: ArrayLike, spacing_wl: float = 0.5, element: ElementPattern | None = None
) -> float:
    """The highest peak over the lowest crossing of neighbouring beams."""
    if np.isnan(_waves(t)).any():
        return np.nan
    return float(crossings(t, spacing_wl, element)["depth_db"].max())


def coverage_deg(
    t: ArrayLike, within_db: float, spacing_wl: float = 0.5, element: ElementPattern | None = None
) -> float:
    """The total angle over which some beam is within `within_db` of the highest peak."""
    best = _levels_db(t, spacing_wl, element).max(axis=1)
    covered = np.where(np.isnan(best), np.nan, best >= best.max() - within_db)
    return float(np.trapezoid(covered, _ANGLES_DEG))


def squint_deg(
    t: ArrayLike,
    f_over_f0: ArrayLike,
    spacing_wl: float = 0.5,
    element: ElementPattern | None = None,
) -> np.ndarray:
    """How far each beam has moved from where it points nearest f0: (frequencies, beams).

    `t` is (frequencies, elements, beams), or one matrix for all. `spacing_wl` is that at f0.
    """
    scale, waves = np.atleast_1d(f_over_f0), block(t)
    sweep = zip(np.broadcast_to(waves, (len(scale), *waves.shape[-2:])), scale, strict=True)
    directions = np.array(
        [beam_table(each, spacing_wl * ratio, element)["direction_deg"] for each, ratio in sweep]
    )
    return directions - directions[np.argmin(np.abs(scale - 1))]
