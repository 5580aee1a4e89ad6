"""The matrix and the array of Van Messem et al. (2022), joined from field-solved parts.

The lines between the parts are circuit models. No number of the paper's is fitted.
"""

import numpy as np
import pandas as pd
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from butler_lib.analysis.beams import lobe_table
from butler_lib.circuits.gcpw import blocks
from butler_lib.circuits.gcpw.section import DB_PER_NEPER, Board
from butler_lib.circuits.solver import connect
from butler_lib.circuits.topologies import conventional
from butler_lib.circuits.waves import C_MM_GHZ, db, delay, resample
from butler_lib.data import paper_table
from butler_lib.design.published import cavity, coplanar
from butler_lib.design.published.store import results
from butler_lib.em.openems.solid import ANGLES_DEG

BOARD, AIR_UM = Board(blocks.LAMINATE, ra_um=7, nickel_um=4), 3
BANDS_GHZ = {"n257": (26.5, 29.5), "n258": (24.25, 27.5), "n261": (27.5, 28.35)}
BLOCKS = (*blocks.HYBRID_LENGTH_MM, "bent crossover", "multilayer crossover")
FAR_GHZ = np.array(cavity.FAR_GHZ)


def block(name: str, f_ghz: ArrayLike, board: Board = BOARD) -> np.ndarray:
    """One of `BLOCKS`, as openEMS solved it, with the loss of the `board`'s copper added.

    A loss that is the same all along a wave's way is a complex frequency. The copper's delay is
    left out, as the authors tuned their parts on the copper that they had.
    """
    f, line = np.asarray(f_ghz, dtype=float), blocks.feed(board)
    losses = board.losses_db_per_mm(line, f)
    nepers = (sum(losses.values()) - losses["laminate"]) / DB_PER_NEPER
    damped = f * (1 - 1j * nepers * board.wavelength_mm(line, f) / (2 * np.pi))
    middle, half = coplanar.F_GHZ.mean(), np.ptp(coplanar.F_GHZ) / 2
    solved = results("coplanar")[f"s {name}"].reshape(-1, 16)
    series = chebyshev.chebfit((coplanar.F_GHZ - middle) / half, solved, 7)
    return chebyshev.chebval((damped - middle) / half, series).T.reshape(*f.shape, 4, 4)


def matrix(f_ghz: ArrayLike, board: Board = BOARD, air_um: float = AIR_UM) -> np.ndarray:
    """Bent hybrids and multilayer crossovers, which lines stretch to `blocks.CROSSOVER_DEG`."""
    f, line, topology = np.asarray(f_ghz, dtype=float), blocks.feed(board), conventional()
    mm_per_deg = blocks.quarter_wave_mm(board, line) / 90
    centred = block("multilayer crossover", blocks.CENTRE_GHZ, board)[[2, 1], [0, 3]]
    own_deg = 180 + (-np.angle(centred, deg=True) - 180) % 360
    lower, top = (
        board.line(line, (blocks.CROSSOVER_DEG - own) / 2 * mm_per_deg, f)[:, 1, 0]
        for own in own_deg
    )
    # openEMS cannot mesh micrometres of air, so a gap other than the planned one acts on lines.
    as_built, planned = (
        blocks.multilayer_crossover(board, f, 5.1, 3.8, air)[:, 2, 0] for air in (air_um, AIR_UM)
    )
    leads = np.stack([lower * np.sqrt(as_built / planned), top] * 2, axis=-1)
    shifters = topology.shifters_deg(blocks.CROSSOVER_DEG)
    return topology.solve(
        {
            "hybrid": block("bent hybrid", f, board),
            "crossover": block("multilayer crossover", f, board)
            * leads[:, None]
            * leads[..., None],
            **{name: board.line(line, deg * mm_per_deg, f) for name, deg in shifters.items()},
        }
    )


def antennas(f_ghz: ArrayLike) -> np.ndarray:
    """The S-matrix of the row of four patches."""
    return resample(results("cavity")["s"], cavity.F_GHZ, f_ghz)


def with_array(s: np.ndarray, f_ghz: ArrayLike) -> np.ndarray:
    """The four inputs of the matrix `s`, with the patches on its outputs."""
    links = [(("matrix", 4 + k), ("array", k)) for k in (1, 2, 3, 4)]
    inputs = [("matrix", k) for k in (1, 2, 3, 4)]
    return connect({"matrix": s, "array": antennas(f_ghz)}, links, inputs)


def _arriving(s: np.ndarray) -> np.ndarray:
    return np.linalg.solve(np.eye(4) - s[:, 4:, 4:] @ antennas(FAR_GHZ), s[:, 4:, :4])


def gains_dbi(s: np.ndarray, pitch_mm: float = cavity.PITCH_MM) -> np.ndarray:
    """Realised gain (`FAR_GHZ`, `ANGLES_DEG`, inputs), of the matrix `s` at `FAR_GHZ`.

    Another pitch moves the elements, but keeps the patterns and coupling of the solved one.
    """
    moved_mm = (pitch_mm - cavity.PITCH_MM) * (np.arange(4) - 1.5)
    waves = np.multiply.outer(
        np.outer(FAR_GHZ / C_MM_GHZ, np.sin(np.radians(ANGLES_DEG))), moved_mm
    )
    return db(results("cavity")["far"] * delay(-360 * waves) @ _arriving(s))


def efficiency(s: np.ndarray) -> np.ndarray:
    """The share of each input's power that the patches accept, at `FAR_GHZ`."""
    arriving = _arriving(s)
    return (abs(arriving) ** 2 - abs(antennas(FAR_GHZ) @ arriving) ** 2).sum(axis=1)


def beams(gains: np.ndarray) -> pd.DataFrame:
    """The beams of `gains_dbi`, by frequency and input."""
    tables = {f: lobe_table(ANGLES_DEG, each) for f, each in zip(FAR_GHZ, gains, strict=True)}
    return pd.concat(tables, names=["f_ghz"])


def measured_beams() -> pd.DataFrame:
    """Table IV in the form of `beams`, and with this workbook's sign of the angle."""
    table = paper_table("vanmessem2022", 4).set_index(["f_ghz", "input_port"])
    table = table.set_axis(["direction_deg", "beamwidth_deg", "peak_db", "sidelobe_db"], axis=1)
    return table.assign(direction_deg=-table.direction_deg).rename_axis(["f_ghz", "input"])
