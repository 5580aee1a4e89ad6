"""Figures of merit, one for each input.

`s` is a whole S-matrix (..., 2n, 2n) and `t` its transmission block (..., outputs, inputs); a
network serves for either. NaN marks what was not measured, and a figure that needs it is NaN too.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import skrf
from numpy.typing import ArrayLike

from butler_lib.circuits import checks
from butler_lib.circuits.waves import db, from_network, resample, wrap_deg
from butler_lib.errors import InputError

LABELS = {
    "r_f0_db": "R at f0 (dB)",
    "r_bw_db": "R in band (dB)",
    "i_f0_db": "I at f0 (dB)",
    "i_bw_db": "I in band (dB)",
    "dm_f0_db": "ΔM at f0 (dB)",
    "dm_bw_db": "ΔM in band (dB)",
    "dp_f0_deg": "ΔP at f0 (°)",
    "dp_bw_deg": "ΔP in band (°)",
}


def _whole(s: np.ndarray | skrf.Network) -> np.ndarray:
    return s.s if isinstance(s, skrf.Network) else s


def _order(s: np.ndarray) -> int:
    if s.ndim < 2 or s.shape[-1] != s.shape[-2] or s.shape[-1] % 2 or s.shape[-1] < 4:
        raise InputError(f"a matrix has 4, 6, 8, ... ports, half of them inputs; got {s.shape}")
    return s.shape[-1] // 2


def block(t: ArrayLike | skrf.Network) -> np.ndarray:
    """`t` as an array; of a network, its transmission block. A whole S-matrix is refused.

    That is known by being reciprocal, with less power among its inputs and among its outputs
    than between them.
    """
    if isinstance(t, skrf.Network):
        return transmission(t.s)
    waves = np.asarray(t)
    size = waves.shape[-1] if waves.ndim > 1 and waves.size else 0
    if size >= 4 and size % 2 == 0 and waves.shape[-2] == size:
        one, n = waves[tuple(count // 2 for count in waves.shape[:-2])], size // 2
        power = abs(one) ** 2
        across = power[n:, :n].sum() + power[:n, n:].sum()
        skew = abs(one - one.T).max() / np.sqrt(power.max()) if across > 0 else 1
        if skew < 0.2 and power.sum() - across < (0.9 - 2 * skew) * across:
            raise InputError(
                f"this is the whole S-matrix of a {size}-port, and only its waves from inputs to "
                "outputs are wanted; pass the Network, or `transmission(s)`"
            )
    return waves


def transmission(s: np.ndarray | skrf.Network, arrays: int = 1) -> np.ndarray:
    """The waves at the outputs for a unit wave into each input.

    A board that feeds several `arrays` gives each input only the outputs of its own.
    """
    s = _whole(s)
    n = _order(s)
    t, shares = (
        s[..., n:, :n],
        [slice(k * n // arrays, (k + 1) * n // arrays) for k in range(arrays)],
    )
    return t if arrays == 1 else np.concatenate([t[..., own, own] for own in shares], axis=-1)


def reflection_db(s: np.ndarray) -> np.ndarray:
    """R: the reflection at each input."""
    return db(np.diagonal(_whole(s), axis1=-2, axis2=-1)[..., : _order(_whole(s))])


def isolation_db(s: np.ndarray) -> np.ndarray:
    """I: the attenuation from each input to the least isolated other input."""
    n = _order(s := _whole(s))
    return -db(np.where(np.eye(n, dtype=bool), 0, np.abs(s[..., :n, :n])).max(axis=-2))


def imbalance_db(t: np.ndarray) -> np.ndarray:
    """ΔM: the strongest output over the weakest."""
    return np.ptp(db(block(t)), axis=-2)


def excess_loss_db(t: np.ndarray) -> np.ndarray:
    """The power that enters each input and reaches no output."""
    return -db(np.linalg.norm(block(t), axis=-2))


def phase_steps_deg(t: np.ndarray) -> np.ndarray:
    """The phase of each output less that of the one before: (..., outputs - 1, inputs)."""
    t = block(t)
    return np.angle(t[..., 1:, :] * t[..., :-1, :].conj(), deg=True)


def step_errors_deg(t: np.ndarray, steps_deg: ArrayLike) -> np.ndarray:
    """Each step less its input's target, wrapped: (..., outputs - 1, inputs)."""
    found = phase_steps_deg(t)
    if np.shape(steps_deg) != found.shape[-1:]:
        raise InputError(f"{found.shape[-1]} inputs need as many target steps, not {steps_deg!r}")
    return wrap_deg(found - np.asarray(steps_deg))


def phase_error_deg(t: np.ndarray, steps_deg: ArrayLike) -> np.ndarray:
    """ΔP: the worst error of a step against its target."""
    return np.abs(step_errors_deg(t, steps_deg)).max(axis=-2)


def band_figures(
    s: np.ndarray,
    f_ghz: ArrayLike,
    steps_deg: ArrayLike,
    f0_ghz: float,
    band_ghz: Sequence[float] | None = None,
    arrays: int = 1,
) -> dict[str, np.ndarray]:
    """The figures named in `LABELS`, each (..., inputs), of S (..., frequencies, 2n, 2n).

    f0 and the band's edges are interpolated. Without `band_ghz` the band is the whole sweep.
    """
    f = np.atleast_1d(f_ghz).astype(float)
    low, high = (f[0], f[-1]) if band_ghz is None else checks.band(band_ghz, f0_ghz)
    marks = resample(s, f, [checks.number("f0_ghz", f0_ghz), low, high])
    sampled = np.concatenate([marks, s[..., (f > low) & (f < high), :, :]], axis=-3)
    t = transmission(sampled, arrays)
    figures = {}
    for key, values, worst in (
        ("r_{}_db", reflection_db(sampled), np.max),
        ("i_{}_db", isolation_db(sampled), np.min),
        ("dm_{}_db", imbalance_db(t), np.max),
        ("dp_{}_deg", phase_error_deg(t, steps_deg), np.max),
    ):
        figures[key.format("f0")] = values[..., 0, :]
        figures[key.format("bw")] = worst(values, axis=-2)
    return figures


def figures_of_merit(
    network: skrf.Network,
    steps_deg: ArrayLike | None = None,
    f0_ghz: float | None = None,
    band_ghz: Sequence[float] | None = None,
    arrays: int = 1,
) -> pd.DataFrame:
    """`band_figures` of a network, with a row for each input.

    By default f0 is the middle of the band, or the middle frequency. `steps_deg` is every input's
    target, or input 1's. By default the targets are the evenly spaced set nearest to the steps.
    """
    if f0_ghz is None:
        f0_ghz = middle_ghz(network) if band_ghz is None else float(np.mean(band_ghz))
    if steps_deg is None or np.ndim(steps_deg) == 0:
        steps_deg = _targets_deg(waves_at(network, f0_ghz, arrays), steps_deg, arrays)
    figures = band_figures(network.s, network.f / 1e9, steps_deg, f0_ghz, band_ghz, arrays)
    return pd.DataFrame(figures, index=pd.RangeIndex(1, network.nports // 2 + 1, name="input"))


def middle_ghz(network: skrf.Network) -> float:
    """The middle one of a network's frequencies."""
    if not isinstance(network, skrf.Network):
        raise InputError(f"a skrf.Network is wanted here, not a {type(network).__name__}")
    return float(network.f[len(network.f) // 2] / 1e9)


def waves_at(network: skrf.Network, f_ghz: float | None = None, arrays: int = 1) -> np.ndarray:
    """`transmission` at one frequency, by default the middle one: (outputs, inputs)."""
    middle = middle_ghz(network)
    at = middle if f_ghz is None else checks.number("f_ghz", f_ghz)
    return transmission(from_network(network, [at])[0], arrays)


def _targets_deg(t: np.ndarray, first_deg: ArrayLike | None, arrays: int) -> np.ndarray:
    """Steps 360/n apart. They keep the order of the measured ones, however the inputs are wired."""
    n = len(t) if arrays == 1 else t.shape[1]
    found = np.angle(np.nansum(t[1:] * t[:-1].conj(), axis=0))
    known = np.isfinite(t[1:] * t[:-1]).any(axis=0)
    if first_deg is None:
        offset = np.angle(np.exp(1j * n * found[known]).sum(), deg=True) / n
    else:
        offset = checks.number("steps_deg", np.asarray(first_deg).item())
    turns = np.round((np.degrees(found) - offset) * n / 360)
    return wrap_deg(offset + 360 / n * (turns - (first_deg is not None) * turns[0]))


def worst_input(figures: pd.DataFrame) -> pd.Series:
    """The worst of each column of `figures_of_merit`: the least isolation, the most of the rest."""
    least = figures.columns.str.startswith("i_")
    return figures.max(skipna=False).where(~least, figures.min(skipna=False))


def band_edges_ghz(f_ghz: ArrayLike, margin: ArrayLike, f0_ghz: float) -> tuple[float, float]:
    """The unbroken band around f0 in which `margin` (a limit less the response) is not negative.

    The edges are interpolated, and stop at the ends of the sweep and at unknown points. Both
    are f0 if the limit is missed there, and NaN if the margin is unknown there.
    """
    f, spare = np.asarray(f_ghz, dtype=float), np.asarray(margin, dtype=float)
    centre = float(np.interp(checks.number("f0_ghz", f0_ghz, f[0], f[-1]), f, spare))
    if not centre >= 0:
        return (f0_ghz, f0_ghz) if centre < 0 else (np.nan, np.nan)
    edges = []
    for side in (np.flatnonzero(f < f0_ghz)[::-1], np.flatnonzero(f > f0_ghz)):
        x, y = np.append(f0_ghz, f[side]), np.append(centre, spare[side])
        k = int(np.argmin(np.append(y >= 0, False)))
        crossing = k < len(y) and y[k] < 0
        edges.append(np.interp(0, y[[k, k - 1]], x[[k, k - 1]]) if crossing else x[k - 1])
    return float(edges[0]), float(edges[1])


def bandwidth_percent(f_ghz: ArrayLike, margin: ArrayLike, f0_ghz: float) -> float:
    """The width of `band_edges_ghz` as a share of f0."""
    low, high = band_edges_ghz(f_ghz, margin, f0_ghz)
    return 100 * (high - low) / f0_ghz
