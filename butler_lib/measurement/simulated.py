"""A simulated board with planted faults, and the files that a two-port VNA would save from it.

The board is built line by line from scikit-rf's microstrip, apart from the model that diagnoses it.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from butler_lib.circuits.couplers import exact_ring, ladder
from butler_lib.circuits.matrix import Matrix
from butler_lib.circuits.microstrip import microstrip, width_mm
from butler_lib.circuits.parts import crossover
from butler_lib.circuits.waves import Z0_OHM
from butler_lib.files import PathLike
from butler_lib.measurement.formats.writing import write_touchstone
from butler_lib.measurement.sweep import Complex, Real, Sweep
from butler_lib.substrate import Substrate


def built_board(
    matrix: Matrix,
    f_ghz: Real,
    f0_ghz: float,
    substrate: Substrate,
    *,
    er_percent: float = 0.0,
    h_percent: float = 0.0,
    shifter_errors_deg: Mapping[str, float] | None = None,
    isolations_db: Mapping[str, float] | None = None,
    crossover_deg: float = 61.2,
) -> Sweep:
    """`matrix` drawn in straight microstrip for `substrate`, and made on another."""
    faults = er_percent, h_percent, shifter_errors_deg, isolations_db, crossover_deg
    parts = built_parts(matrix, f_ghz, f0_ghz, substrate, *faults)
    return Sweep("simulated board", f_ghz * 1e9, matrix.solve(parts))


def built_parts(
    matrix: Matrix,
    f_ghz: Real,
    f0_ghz: float,
    substrate: Substrate,
    er_percent: float = 0.0,
    h_percent: float = 0.0,
    shifter_errors_deg: Mapping[str, float] | None = None,
    isolations_db: Mapping[str, float] | None = None,
    crossover_deg: float = 61.2,
) -> dict[str, Complex]:
    """The parts of `built_board`."""
    real = replace(
        substrate,
        er=substrate.er * (1 + er_percent / 100),
        h_mm=substrate.h_mm * (1 + h_percent / 100),
    )
    rings = {e.phase_deg: exact_ring(e.phase_deg) for e in matrix.elements if e.kind == "hybrid"}
    strips = {}
    for z_ohm in {Z0_OHM, *(z for ring in rings.values() for z in ring[:2])}:
        w_mm = width_mm(z_ohm, substrate, f0_ghz)
        strips[z_ohm] = (
            microstrip(w_mm, real, f_ghz),
            microstrip(w_mm, substrate, f0_ghz).deg_per_mm,
        )

    def strip(theta_deg: float, z_ohm: float = Z0_OHM) -> Complex:
        made, drawn_deg_per_mm = strips[z_ohm]
        return made.s(theta_deg / drawn_deg_per_mm)

    parts = {}
    for e in matrix.elements:
        if e.kind == "hybrid":
            z1, z2, phi2, phi3 = rings[e.phase_deg]
            parts[e.name] = ladder([strip(90, z1)] * 2, [strip(phi2, z2)], [strip(phi3, z2)])
        elif e.kind == "shifter":
            error_deg = (shifter_errors_deg or {}).get(e.name, 0)
            parts[e.name] = strip(e.phase_deg + e.crossovers * crossover_deg + error_deg)
        else:
            isolation_db = (isolations_db or {}).get(e.name, np.inf)
            parts[e.name] = crossover(isolation_db=isolation_db) * strip(crossover_deg)[:, 1:, :1]
    return parts


def save_pairs(
    board: Sweep,
    folder: PathLike,
    *,
    noise_db: float = -50.0,
    load_ohm: complex = 50,
    seed: int = 0,
) -> None:
    """One file for each pair of ports, with noise, the idle ports ended in `load_ohm`."""
    random = np.random.default_rng(seed)
    gamma = (load_ohm - Z0_OHM) / (load_ohm + Z0_OHM)
    for pair in map(list, combinations(range(board.ports), 2)):
        ends = np.full(board.ports, gamma, complex)
        ends[pair] = 0
        s = np.linalg.solve(np.eye(board.ports) - board.s * ends, board.s)[:, pair][:, :, pair]
        noise = random.normal(size=(*s.shape, 2)) @ [1, 1j] * 10 ** (noise_db / 20) / np.sqrt(2)
        file = Path(folder) / f"simulated_P{pair[0] + 1}P{pair[1] + 1}.s2p"
        write_touchstone(file, replace(board, s=s + noise, z0=Z0_OHM), "Simulated, not measured")
