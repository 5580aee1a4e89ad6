"""The blocks of Van Messem et al. (2022) as lines of physical size, with ideal junctions.

The text gives the bent hybrid's two cross-sections, the via and each footprint. Arms are cut to
a quarter wave here, and 50 ohm feeds fill the rest of the footprint. Bends, tees, radiation and
the coupling between lines are left out. Ports are numbered as in `circuits.parts`.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from butler_lib.circuits import parts
from butler_lib.circuits.couplers import ladder
from butler_lib.circuits.gcpw.section import Board, Section
from butler_lib.circuits.solver import connect
from butler_lib.circuits.topologies import conventional
from butler_lib.circuits.waves import C_MM_GHZ, Z0_OHM, delay
from butler_lib.errors import InputError
from butler_lib.substrate import Substrate

CENTRE_GHZ = 28.0
LAMINATE = Substrate(er=3.66, h_mm=0.254, tand=0.0037, t_mm=0.035)
ENVELOPE_MM = 1.07  # strip and both gaps
BENT_BRANCH, BENT_ARM = Section(0.39, 0.34), Section(0.66, 0.205)
HYBRID_LENGTH_MM = {"double branch": 5.5, "triple branch": 7.6, "bent hybrid": 5.5}
BENT_CROSSOVER_MM, MULTILAYER_MM = 10.2, 5.1
VIA_MM, PAD_MM, SHIELD_MM = 0.25, 0.5, 1.23
# The matrix is 29.84 mm long, so each crossover moves a line 5.4 mm sideways in 9.4 mm. That
# is more than 78° and one turn, so the paper's 78° is read as 78° and two turns.
CROSSOVER_DEG = 78 + 2 * 360
_APPROACH_MM = 0.7  # of top-layer line, from a port to the centre of a via


def feed(board: Board) -> Section:
    """The 50 ohm line."""
    return board.section(Z0_OHM, ENVELOPE_MM)


def hybrid_sections(board: Board, kind: str) -> tuple[list[Section], list[Section]]:
    """The branches of a hybrid, and the arms between them."""
    if kind not in HYBRID_LENGTH_MM:
        raise InputError(f"the hybrids are {', '.join(HYBRID_LENGTH_MM)}; not {kind!r}")
    if kind == "bent hybrid":
        return [BENT_BRANCH] * 2, [BENT_ARM]
    low = board.section(Z0_OHM / math.sqrt(2), ENVELOPE_MM)
    if kind == "double branch":
        return [feed(board)] * 2, [low]
    # No coplanar line reaches 120.7 ohm, so its grounds stand far back: nearly a microstrip.
    high = board.section(Z0_OHM * (1 + math.sqrt(2)), 2 * ENVELOPE_MM)
    return [high, low, high], [low] * 2


def quarter_wave_mm(board: Board, section: Section) -> float:
    return float(board.wavelength_mm(section, CENTRE_GHZ)) / 4


def hybrid(board: Board, kind: str, f_ghz: ArrayLike, length_mm: float | None = None) -> np.ndarray:
    """A hybrid of a kind in `HYBRID_LENGTH_MM`, between port planes `length_mm` apart."""
    branches, arms = hybrid_sections(board, kind)
    core = ladder(
        *(
            [board.line(s, quarter_wave_mm(board, s), f_ghz) for s in row]
            for row in (branches, arms)
        )
    )
    spare_mm = (length_mm or HYBRID_LENGTH_MM[kind]) - sum(quarter_wave_mm(board, s) for s in arms)
    lead = board.line(feed(board), max(spare_mm, 0) / 2, f_ghz)
    names = {port: f"feed {port}" for port in (1, 2, 3, 4)}
    return connect(
        {"core": core} | dict.fromkeys(names.values(), lead),
        [(("core", port), (name, 2)) for port, name in names.items()],
        [(name, 1) for name in names.values()],
    )


def bent_crossover(board: Board, f_ghz: ArrayLike) -> np.ndarray:
    """Two bent hybrids in cascade."""
    return parts.cascaded_crossover(hybrid(board, "bent hybrid", f_ghz, BENT_CROSSOVER_MM / 2))


def coax_ohm(outer_mm: float, inner_mm: float, er: float) -> float:
    """The impedance of a coaxial line with these diameters."""
    return 59.9585 / math.sqrt(er) * math.log(outer_mm / inner_mm)


def via(board: Board, f_ghz: ArrayLike) -> np.ndarray:
    """The coaxial via through two laminates: a barrel in each, and a wider pad in each copper."""
    sheet = board.substrate
    deg_per_mm = 360 * np.asarray(f_ghz) * math.sqrt(sheet.er) / C_MM_GHZ
    pad, barrel = (
        parts.line(deg_per_mm * length_mm, coax_ohm(SHIELD_MM, inner_mm, sheet.er))
        for inner_mm, length_mm in ((PAD_MM, sheet.t_mm), (VIA_MM, sheet.h_mm))
    )
    return _chain(pad, barrel, pad, pad, barrel, pad)


def multilayer_crossover(
    board: Board, f_ghz: ArrayLike, direct_mm: float, buried_mm: float, air_um: float
) -> np.ndarray:
    """One path stays on top (4 to 2). The other (1 to 3) passes under the ground plane.

    Air between the two boards lies between the lower laminate and that plane, and speeds the
    lower path up. The paths do not couple in this model.
    """
    line, down = feed(board), via(board, f_ghz)
    approach = board.line(line, _APPROACH_MM, f_ghz)
    buried = board.line(line._replace(air_um=air_um), buried_mm, f_ghz)
    paths = {
        "lower": _chain(approach, down, buried, down, approach),
        "top": board.line(line, direct_mm, f_ghz),
    }
    return connect(paths, [], [("lower", 1), ("top", 2), ("lower", 2), ("top", 1)])


def buried_length_mm(board: Board, direct_mm: float, lag_deg: float, air_um: float) -> float:
    """The buried length that makes the lower path lag the top one by `lag_deg` at the centre."""

    def excess(buried_mm: float) -> float:
        s = multilayer_crossover(board, CENTRE_GHZ, direct_mm, buried_mm, air_um)
        return float(np.angle(s[2, 0] / s[1, 3] / delay(lag_deg)))

    quarter_mm = quarter_wave_mm(board, feed(board)._replace(air_um=air_um))
    vias_deg = -2 * np.angle(via(board, CENTRE_GHZ)[1, 0], deg=True)
    top_deg = 90 * (direct_mm - 2 * _APPROACH_MM) / quarter_wave_mm(board, feed(board))
    guess_mm = (top_deg + lag_deg - vias_deg) / 90 * quarter_mm
    if guess_mm < 0:
        raise InputError(f"the two vias alone are longer than a direct path of {direct_mm:g} mm")
    return brentq(excess, guess_mm - quarter_mm, guess_mm + quarter_mm, xtol=1e-6)


def matrix(board: Board, f_ghz: ArrayLike, air_um: float, planned_air_um: float) -> np.ndarray:
    """The 8-port: bent hybrids, multilayer crossovers, and lines of 78° and 123° beside them.

    The crossovers' two paths are equal when the air gap is the planned one.
    """
    topology, line = conventional(), feed(board)
    mm_per_deg = quarter_wave_mm(board, line) / 90
    direct_mm = CROSSOVER_DEG * mm_per_deg
    buried_mm = buried_length_mm(board, direct_mm, 0, planned_air_um)
    shifters = topology.shifters_deg(CROSSOVER_DEG)
    return topology.solve(
        {
            "hybrid": hybrid(board, "bent hybrid", f_ghz),
            "crossover": multilayer_crossover(board, f_ghz, direct_mm, buried_mm, air_um),
            **{name: board.line(line, deg * mm_per_deg, f_ghz) for name, deg in shifters.items()},
        }
    )


def _chain(*two_ports: np.ndarray) -> np.ndarray:
    names = [str(k) for k in range(len(two_ports))]
    links = [((a, 2), (b, 1)) for a, b in zip(names, names[1:], strict=False)]
    return connect(dict(zip(names, two_ports, strict=True)), links, [("0", 1), (names[-1], 2)])
