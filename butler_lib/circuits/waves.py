"""Decibels, phases, and the passage between plain arrays and `skrf.Network`."""

import numpy as np
import skrf
from numpy.typing import ArrayLike

from butler_lib.errors import InputError

Z0_OHM = 50.0
C_MM_GHZ = 299.792458  # the speed of light
_FLOOR = 1e-15  # an exact zero reads -300 dB, which plots and compares


def db(wave: ArrayLike) -> np.ndarray:
    """20 log10 |wave|. NaN stays NaN."""
    return 20 * np.log10(np.maximum(np.abs(wave), _FLOOR))


def from_db(level_db: ArrayLike) -> np.ndarray:
    """The wave amplitude of a level in dB."""
    return 10 ** (np.asarray(level_db, dtype=float) / 20)


def delay(theta_deg: ArrayLike) -> np.ndarray:
    """e^(-j theta)."""
    return np.exp(-1j * np.radians(theta_deg))


def wrap_deg(angle_deg: ArrayLike) -> np.ndarray:
    """The same angle within (-180, 180]."""
    return 180 - (180 - np.asarray(angle_deg, dtype=float)) % 360


def to_network(s: ArrayLike, f_ghz: ArrayLike, name: str | None = None) -> skrf.Network:
    """A 50 ohm network from S of shape (frequencies, p, p), or (p, p) for a constant."""
    f, s = np.atleast_1d(np.asarray(f_ghz, dtype=float)), np.asarray(s, dtype=complex)
    frequency = skrf.Frequency.from_f(f, unit="GHz")
    s = np.broadcast_to(s, (len(f), *s.shape[-2:]))
    return skrf.Network(frequency=frequency, s=s, z0=Z0_OHM, name=name)


def from_network(network: skrf.Network, f_ghz: ArrayLike) -> np.ndarray:
    """The network's S at `f_ghz`, referred to 50 ohm."""
    if not np.allclose(network.z0, Z0_OHM):
        network = network.copy()
        network.renormalize(Z0_OHM)
    return resample(network.s, network.f / 1e9, f_ghz)


def resample(s: np.ndarray, f_ghz: ArrayLike, at_ghz: ArrayLike) -> np.ndarray:
    """S of shape (..., frequencies, p, q) at other frequencies inside its range.

    Magnitude and phase are interpolated apart: a chord between two points of a long line's
    circle would read as loss. A point of the grid is returned as it is, whatever its neighbours.
    """
    f, at = np.atleast_1d(f_ghz).astype(float), np.asarray(at_ghz, dtype=float)
    if np.any(np.diff(f) <= 0):
        raise InputError("the frequencies must rise from one point to the next")
    slack = 1e-9 * f[-1]
    outside = at[~((at >= f[0] - slack) & (at <= f[-1] + slack))]
    if outside.size:
        raise InputError(f"{outside[0]:g} GHz is outside the data, {f[0]:g} to {f[-1]:g} GHz")
    below = np.clip(np.searchsorted(f, at + slack) - 1, 0, len(f) - 1)
    on_grid = at - f[below] <= slack
    low = np.take(s, below, axis=-3)
    if on_grid.all():
        return low
    above = np.where(on_grid, below, np.minimum(below + 1, len(f) - 1))
    high = np.take(s, above, axis=-3)
    share = ((at - f[below]) / np.maximum(f[above] - f[below], slack))[..., None, None]
    phase = np.angle(low) + share * np.angle(high * low.conj())
    return (np.abs(low) + share * (np.abs(high) - np.abs(low))) * np.exp(1j * phase)


def touchstone_text(network: skrf.Network) -> str:
    """The network's Touchstone file, in real and imaginary parts."""
    return network.write_touchstone("network", return_string=True, skrf_comment=False, form="ri")
