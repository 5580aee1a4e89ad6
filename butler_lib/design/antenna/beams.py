"""The beams and the power budget of a solved antenna whose row of elements runs along y."""

from pathlib import Path

import numpy as np
import pandas as pd

from butler_lib.analysis.beams import lobe_table
from butler_lib.circuits.waves import db, touchstone_text
from butler_lib.em.layout import Layout
from butler_lib.em.planar.farfield import ANGLES_DEG, LOSSES
from butler_lib.em.planar.solver import Solution
from butler_lib.errors import InputError
from butler_lib.files import write_text

_FLOOR = 1e-10


def gains_dbi(solution: Solution, f_ghz: float) -> np.ndarray:
    """Realised gain in the plane of the row: (co and cross polarisation, angles, inputs).

    A positive angle is towards the last element, which is at −y.
    """
    assert solution.far is not None
    gain = solution.far.gain[_index(solution, f_ghz), :, 1, :, ::-1]
    return 10 * np.log10(np.maximum(gain, _FLOOR)).transpose(1, 2, 0)


def beam_table(solution: Solution, f_ghz: float) -> pd.DataFrame:
    """Each input's beam, its highest cross-polarisation below that beam's peak, and its match."""
    co, cross = gains_dbi(solution, f_ghz)
    table = lobe_table(ANGLES_DEG, co)
    table["cross_db"] = cross.max(axis=0) - table.peak_db
    table["match_db"] = db(np.diag(_s(solution, f_ghz)))
    return table


def budget(solution: Solution, f_ghz: float) -> pd.DataFrame:
    """Where each input's power goes, in percent."""
    assert solution.far is not None
    back, power = abs(_s(solution, f_ghz)) ** 2, solution.far.power[_index(solution, f_ghz)]
    table = pd.DataFrame(power, pd.RangeIndex(1, len(back) + 1, name="input"), LOSSES)
    table["reflected"], table["other inputs"] = np.diag(back), back.sum(axis=0) - np.diag(back)
    return 100 * table.assign(total=table.sum(axis=1))


def names(inputs: int) -> list[str]:
    """Of the files that `write` makes."""
    return ["layout.json", f"inputs.s{inputs}p", "patterns.csv"]


def write(layout: Layout, solution: Solution, out: Path) -> None:
    """Write the layout, the inputs' S-parameters and the patterns."""
    assert solution.far is not None
    drawing, network, patterns = (out / name for name in names(len(layout.ports)))
    rows = [
        f"{port},{f_ghz:.9g},{angle:g},{level:.3f}\n"
        for f_ghz in solution.far.f_ghz
        for port, levels in enumerate(gains_dbi(solution, f_ghz)[0].T, 1)
        for angle, level in zip(ANGLES_DEG, levels, strict=True)
    ]
    layout.save(drawing)
    write_text(network, touchstone_text(solution.network))
    write_text(patterns, "input,freq_ghz,angle_deg,gain_dbi\n" + "".join(rows))


def _index(solution: Solution, f_ghz: float) -> int:
    found = np.flatnonzero(np.isclose(solution.far.f_ghz if solution.far else [], f_ghz))
    if not found.size:
        raise InputError(f"the far field was not solved at {f_ghz:g} GHz; give it in far_ghz")
    return int(found[0])


def _s(solution: Solution, f_ghz: float) -> np.ndarray:
    return solution.network.s[abs(solution.network.f / 1e9 - f_ghz).argmin()]
