"""Figures of merit of a measured board, and their verdicts. What needs missing data is NaN."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from butler_lib.analysis.merit import LABELS, band_figures, excess_loss_db, transmission
from butler_lib.circuits.checks import number
from butler_lib.circuits.waves import db
from butler_lib.errors import InputError
from butler_lib.measurement.sweep import Sweep, entry_name

DEFAULT_LIMITS = {"r_bw_db": -10.0, "i_bw_db": 15.0, "dm_bw_db": 1.5, "dp_bw_deg": 10.0}
HEADINGS = LABELS | {
    "target_step_deg": "Target step (°)",
    "loss_f0_db": "Excess loss (dB)",
    "through_f0_db": "Through (dB)",
    "coupled_f0_db": "Coupled (dB)",
    "directivity_f0_db": "Directivity (dB)",
    "difference_f0_deg": "Phase difference (°)",
    "delay_f0_deg": "Phase lag (°)",
    "level_f0_db": "Level at f0 (dB)",
    "phase_f0_deg": "Phase at f0 (°)",
    "lowest_bw_db": "Lowest in band (dB)",
    "highest_bw_db": "Highest in band (dB)",
}


def in_band(board: Sweep, f0_ghz: float, band_ghz: Sequence[float]) -> Sweep:
    """The board at f0, then at the band's edges, then at its own points between them."""
    low, high = (edge * 1e9 for edge in band_ghz)
    between = board.f_hz[(board.f_hz > low) & (board.f_hz < high)]
    return board.at(np.r_[f0_ghz * 1e9, low, high, between])


def matrix_figures(
    board: Sweep,
    steps_deg: Sequence[float],
    f0_ghz: float,
    band_ghz: Sequence[float],
    arrays: int = 1,
) -> pd.DataFrame:
    """The papers' figures, a row for each input. A path measured one way counts for both."""
    board = board.mirrored()
    sizes, phases = (
        band_figures(s, board.f_hz / 1e9, steps_deg, f0_ghz, band_ghz, arrays)
        for s in (board.magnitudes(), board.phasors())
    )
    figures = {key: (phases if key.startswith("dp") else sizes)[key] for key in LABELS}
    loss = excess_loss_db(transmission(board.at(np.array([f0_ghz * 1e9])).magnitudes()[0], arrays))
    return pd.DataFrame(
        {"target_step_deg": steps_deg, **figures, "loss_f0_db": loss},
        index=pd.RangeIndex(1, len(steps_deg) + 1, name="input"),
    )


def entry_figures(board: Sweep, f0_ghz: float, band_ghz: Sequence[float]) -> pd.DataFrame:
    """Level and phase of every entry: all there is to say of a network that is no matrix."""
    band = in_band(board, f0_ghz, band_ghz)
    levels, phases = db(band.magnitudes()), np.angle(band.phasors()[0], deg=True)
    return pd.DataFrame(
        {
            "level_f0_db": levels[0].T.ravel(),
            "phase_f0_deg": phases.T.ravel(),
            "lowest_bw_db": levels.min(axis=0).T.ravel(),
            "highest_bw_db": levels.max(axis=0).T.ravel(),
        },
        index=pd.Index([entry_name(i, j) for j, i in np.ndindex(phases.shape)], name="entry"),
    )


def checked_limits(limits: Mapping[str, float]) -> dict[str, float]:
    """Reflection limits are negative and the others positive, whichever sign was typed."""
    for key in limits:
        if key not in LABELS:
            raise InputError(
                f"there is no figure {key!r} to limit; choose from {', '.join(LABELS)}"
            )
    return {
        key: abs(number(f"the limit on {key}", value)) * (-1 if key.startswith("r_") else 1)
        for key, value in limits.items()
    }


def verdicts(
    figures: pd.DataFrame, limits: Mapping[str, float], every_input: bool = True
) -> pd.DataFrame:
    """A limit fails if any input misses it. With `every_input`, a pass needs them all known."""
    rows = {}
    for key, limit in limits.items():
        if key in figures:
            least = key.startswith("i_")
            worst = figures[key].min() if least else figures[key].max()
            missed = worst < limit if least else worst > limit
            open_ = figures[key].isna().any() if every_input else np.isnan(worst)
            verdict = "fail" if missed else "unknown" if open_ else "pass"
            rows[key] = ("at least" if least else "at most", limit, worst, verdict)
    columns = ["bound", "limit", "worst known", "verdict"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("figure")
