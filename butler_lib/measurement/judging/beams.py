"""Measured beams beside the ones that the S-parameters or the design predict."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from butler_lib.analysis.beams import lobe_table
from butler_lib.measurement.formats.patterns import Pattern

_STEP_DEG = 0.1


def at_frequency(patterns: Sequence[Pattern], f0_ghz: float, notes: list[str]) -> list[Pattern]:
    """Of each file's patterns for one input, the one nearest to f0."""
    chosen: dict[tuple[int, str], Pattern] = {}
    for pattern in sorted(patterns, key=lambda p: abs((p.f_ghz or f0_ghz) - f0_ghz)):
        if chosen.setdefault((pattern.input, pattern.name), pattern) is not pattern:
            notes.append(f"{pattern.name}: only the beams nearest to {f0_ghz:g} GHz are used")
    notes[:] = dict.fromkeys(notes)
    return [chosen[key] for key in sorted(chosen)]


def figures(pattern: Pattern) -> pd.Series:
    """Direction, peak, width and side lobe within ±90°. What the table does not reach is NaN."""
    front = abs(pattern.angles_deg) <= 90
    angles, levels = pattern.angles_deg[front], pattern.levels_db[front]
    if len(angles) < 3 or np.ptp(angles) < 1:
        return lobe_table(np.zeros(1), np.full((1, 1), np.nan)).iloc[0]
    fine = np.arange(angles[0], angles[-1] + _STEP_DEG / 2, _STEP_DEG)
    # Amplitudes are smooth where decibels have cusps.
    amplitudes = CubicSpline(angles, 10 ** ((levels - levels.max()) / 20), bc_type="natural")(fine)
    smooth = levels.max() + 20 * np.log10(np.maximum(amplitudes, 1e-5))
    found = lobe_table(fine, smooth[:, None]).iloc[0]
    found["sidelobe_db"] = _side_lobe_db(levels) - found.peak_db
    if levels.argmax() in (0, len(levels) - 1) and abs(angles[levels.argmax()]) < 90:
        found[:] = np.nan  # the peak may lie outside the table
    return found


def _side_lobe_db(levels: np.ndarray) -> float:
    """The highest reading past a null. A dip of under 3 dB is ripple, and no null."""
    top, beyond = int(levels.argmax()), []
    for side in (levels[top::-1], levels[top:]):
        past = np.flatnonzero(side - np.minimum.accumulate(side) > 3)
        beyond += [side[past[0] :].max()] if past.size else []
    return max(beyond, default=np.nan)


def compared(measured: Sequence[Pattern], predicted: Sequence[Pattern]) -> pd.DataFrame:
    """A row for each measured beam: its figures, and then those predicted for its input."""
    expected = {pattern.input: figures(pattern) for pattern in predicted}
    rows = []
    for pattern in measured:
        own = figures(pattern)
        other = expected.get(pattern.input, own * np.nan).drop("peak_db").add_prefix("predicted_")
        rows.append({"input": pattern.input, "file": pattern.name, **own, **other})
    return pd.DataFrame(rows).set_index("input")


def is_mirrored(table: pd.DataFrame) -> bool:
    """Whether the turntable seems to count its angle the other way."""
    ours, theirs = table.direction_deg, table.predicted_direction_deg
    return bool(3 * (ours + theirs).abs().sum() < (ours - theirs).abs().sum())
