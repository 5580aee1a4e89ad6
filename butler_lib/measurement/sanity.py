"""Signs that the files, not the board, are at fault."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from butler_lib.measurement.sources import Placed
from butler_lib.measurement.sweep import Sweep, entry_name

DISAGREEMENT = 0.05  # between two waves that should be equal
_GAIN = 1.05  # of power: well above a calibrated VNA's error


def shared_notes(sweeps: Iterable[Sweep]) -> list[str]:
    """The files' own notes, with one that many files share given once."""
    alike = defaultdict(list)
    for sweep in sweeps:
        for note in sweep.notes:
            alike[re.sub(r"\d+", "", note.removeprefix(sweep.name))].append(note)
    return [
        note
        for first, *more in alike.values()
        for note in (
            [f"{first}; likewise in {len(more)} more"] if len(more) > 2 else [first, *more]
        )
    ]


def duplicates(placed: Sequence[Placed]) -> list[str]:
    first: dict[bytes, Placed] = {}
    notes = []
    for item in placed:
        original = first.setdefault(hashlib.sha256(item.sweep.s.tobytes()).digest(), item)
        if original is not item:
            notes.append(
                f"{item.sweep.name} is a duplicate of {original.sweep.name}: the data are identical"
            )
    return notes


def unphysical(board: Sweep) -> list[str]:
    """A passive board of copper and dielectric has no gain and is reciprocal."""
    notes = []
    power = np.nansum(board.magnitudes() ** 2, axis=1)
    if power.max() > _GAIN:
        at, port = np.unravel_index(np.argmax(power), power.shape)
        where = board.f_hz[power.max(axis=1) > _GAIN] / 1e9
        notes.append(
            f"gain at {len(where)} of {len(power)} frequencies, from {where[0]:g} to {where[-1]:g} "
            f"GHz: up to {10 * np.log10(power[at, port]):.2f} dB more leaves the board than enters "
            f"port {port + 1}; check the calibration, the loads and the port map"
        )
    waves, sizes = board.phasors(), board.magnitudes()
    gap = abs(sizes - sizes.swapaxes(1, 2))
    if not board.relative_phase and not board.no_magnitude:
        gap = np.fmax(gap, abs(waves - waves.swapaxes(1, 2)))
    gap = np.quantile(np.nan_to_num(gap), 0.9, axis=0)
    if gap.max() > DISAGREEMENT:
        i, j = map(int, np.unravel_index(np.argmax(gap), gap.shape))
        notes.append(
            f"not reciprocal: {entry_name(j, i)} and {entry_name(i, j)} differ by {gap.max():.2f}; "
            "check the calibration, and whether a cable moved"
        )
    return notes
