"""Taking out the reflections of the loads on idle ports.

With the incident wave redefined as a' = a - gamma b, a load of reflection gamma sends nothing
back. Each file is then an exact block of one matrix S', whatever the idle ports were doing: convert
the files, stitch them, and convert back. This is the renormalisation of Tippet and Speciale (1982).
"""

from collections.abc import Mapping

import numpy as np

from butler_lib.errors import InputError
from butler_lib.measurement.assembly.conditioning import referred, tidy
from butler_lib.measurement.sweep import Complex, Sweep

Load = complex | Sweep
"""What ends an idle port: its impedance in ohms, or its measured reflection."""


def to_load_waves(s: Complex, gamma: Complex) -> Complex:
    """S' = (I - S gamma)^-1 S, with `gamma` of shape (frequencies, ports)."""
    try:
        return np.asarray(np.linalg.solve(np.eye(s.shape[-1]) - s * gamma[:, None, :], s), complex)
    except np.linalg.LinAlgError:
        raise InputError("the loads resonate with the board, so they cannot be taken out") from None


def from_load_waves(s: Complex, gamma: Complex) -> Complex:
    return to_load_waves(s, -gamma)


def load_reflections(loads: Mapping[int, Load], board: Sweep, z0_ohm: float) -> Complex:
    """The reflection at each frequency and port. The key 0 stands for every port not listed."""
    gamma = np.zeros((len(board.f_hz), board.ports), complex)
    for port, load in sorted(loads.items()):
        if not 0 <= port <= board.ports:
            raise InputError(f"a load is given for port {port}, but the board has {board.ports}")
        if isinstance(load, Sweep):
            value = referred(tidy(load), z0_ohm).at(board.f_hz).phasors()[:, :1, 0]
            if np.isnan(value).any():
                raise InputError(f"{load.name}: a load needs S11, with phase, over the whole sweep")
        elif np.isfinite(load) and load.real >= 0:
            value = np.array((load - z0_ohm) / (load + z0_ohm))
        else:
            raise InputError(f"a load needs a finite, positive resistance, not {load:g} ohm")
        gamma[:, slice(port - 1, port) if port else slice(None)] = value
    return gamma
