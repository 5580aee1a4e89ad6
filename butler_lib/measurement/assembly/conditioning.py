"""Bringing one sweep to rising frequencies and a chosen reference impedance."""

from dataclasses import replace

import numpy as np
import skrf

from butler_lib.circuits.waves import Z0_OHM
from butler_lib.errors import InputError
from butler_lib.measurement.sweep import Sweep


def tidy(sweep: Sweep) -> Sweep:
    """With rising frequencies, repeats averaged, and the placeholder `R 1` taken as 50 ohm."""
    if np.all(sweep.z0 == 1):
        sweep = replace(sweep, z0=Z0_OHM)
    if (np.diff(sweep.f_hz) > 0).all():
        return sweep
    f_hz, first, place, counts = np.unique(sweep.f_hz, True, True, True)
    s = np.zeros((len(f_hz), *sweep.s.shape[1:]), complex)
    np.add.at(s, place, sweep.s)
    s /= counts[:, None, None]
    z0 = sweep.z0[first] if isinstance(sweep.z0, np.ndarray) else sweep.z0
    return replace(sweep, f_hz=f_hz, s=s, z0=z0)


def referred(sweep: Sweep, z0_ohm: float) -> Sweep:
    """Renormalised, which takes every magnitude and phase of the file."""
    if not np.allclose(sweep.z0, z0_ohm, rtol=1e-4):
        if not sweep.complete or (np.ravel(sweep.z0).real <= 0).any():
            raise InputError(
                f"{sweep.name}: cannot be referred from {np.ravel(sweep.z0)[0].real:g} to "
                f"{z0_ohm:g} ohm, which needs every entry with its phase and ports that propagate"
            )
        old = np.broadcast_to(sweep.z0, sweep.s.shape[:2]).astype(complex)
        sweep = replace(
            sweep, s=skrf.network.renormalize_s(sweep.s, old, z0_ohm, "power", sweep.s_def)
        )
    return replace(sweep, z0=z0_ohm, s_def="power")
