"""Signs that the files, not the board, are at fault."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from butler_lib.measurement.assembly.naming import family
from butler_lib.measurement.assembly.placing import Placed
from butler_lib.measurement.sweep import Doubt, Entry, Real, Sweep, entry_name, entry_names

DISAGREEMENT = 0.05  # between two waves that should be equal
CONTRADICTION = 0.15  # which neither the loads nor the cables can explain
_NO_SIGNAL, _FLOOR = 1e-9, 1.001e-5  # firmware writes 0 or −200 dB, or a constant −100 dB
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


def without_placeholders(sweep: Sweep) -> Sweep:
    """Without what an instrument writes for a trace that it did not measure.

    That is a constant nothing or exactly 1, or a copy of another trace. An ideal network may have
    all three, so one that loses no power is left alone, as is a simulated one.
    """
    s, size = sweep.s, abs(sweep.s)
    lossless = np.allclose((size**2).sum(axis=1), 1, atol=1e-4) and np.allclose(s, s.swapaxes(1, 2))
    if sweep.simulated or lossless:
        return sweep
    fixed = (s == s[0]).all(axis=0) & (len(s) > 2)
    false = (size < _NO_SIGNAL).all(axis=0) | fixed & ((s[0] == 1) | (size[0] <= _FLOOR))
    for entry in sweep.no_magnitude:
        false[entry] = fixed[entry] and s[0][entry] == 1
    if sweep.ports == 2 and len(s) > 2 and not fixed[0, 0]:
        false[1, 0] |= np.array_equal(s[:, 1, 0], s[:, 0, 0])
        false[:, 1] |= np.array_equal(s[:, ::-1, 1], s[:, :, 0])  # the forward sweep, mirrored
    entries = [(int(i), int(j)) for i, j in np.argwhere(false)]
    if not entries or false[sweep.known].all():
        return sweep
    note = f"{sweep.name}: {entry_names(entries)} is a placeholder or a copy, and is left unknown"
    return sweep.without(entries).noting(note)


def fingerprint(sweep: Sweep) -> bytes:
    """Equal for copies. Simulated sweeps, and ones too plain to tell, each have their own."""
    s = np.nan_to_num(sweep.s)
    plain = sweep.simulated or len(s) < 3 or (s == s[0]).all()
    return b"%d" % id(sweep) if plain else hashlib.sha256(s.tobytes()).digest()


def without_copies(placed: Sequence[Placed], notes: list[str]) -> list[Placed]:
    """No two readings are alike to the last digit, so one of two such files was saved by mistake.

    The true one is that whose reflections agree with the other files'. If none does, all go.
    """
    groups = defaultdict(list)
    for item in placed:
        groups[fingerprint(item.sweep)].append(item)
    sound = [group[0] for group in groups.values() if len(group) == 1]
    kept = list(sound)
    for group in (group for group in groups.values() if len(group) > 1):
        best, second, *_ = ranked = sorted(group, key=lambda item: _discord(item, sound))
        homes = {(item.folder, family(item.sweep.name), item.ports) for item in group}
        if len(homes) == 1 or _discord(best, sound) < _discord(second, sound) / 3 < np.inf:
            kept.append(ranked.pop(0))
        for item in ranked:
            twin = (second if item is best else best).sweep.name
            note = f"left out: {item.sweep.name} is a duplicate of {twin}: the data are identical"
            notes.append(note if len(homes) == 1 else Doubt(note))
    return [item for item in placed if item in kept]


def _discord(item: Placed, others: Sequence[Placed]) -> float:
    """How far a file's reflections lie from other files' at the same ports."""
    gaps = [
        np.mean(abs(item.sweep.s[:, k, k] - other.sweep.s[:, m, m]))
        for other in others
        if np.array_equal(other.sweep.f_hz, item.sweep.f_hz)
        and family(other.sweep.name) == family(item.sweep.name)
        for k, port in enumerate(item.ports)
        for m in np.flatnonzero(np.equal(other.ports, port))
    ]
    known = [gap for gap in gaps if np.isfinite(gap)]
    return float(np.mean(known)) if known else np.inf


def _one_way(board: Sweep) -> Real:
    """By how much the two directions of each path differ; 0 where one is unknown."""
    sizes, waves = board.magnitudes(), board.phasors()
    gap = abs(sizes - sizes.swapaxes(1, 2))
    if not board.relative_phase and not board.no_magnitude:
        gap = np.fmax(gap, abs(waves - waves.swapaxes(1, 2)))
    return np.nan_to_num(gap)


def incredible(board: Sweep, band_ghz: Sequence[float]) -> list[Entry]:
    """The entries that a passive, reciprocal board cannot have in this band."""
    band = board.at(np.linspace(band_ghz[0], band_ghz[1], 9) * 1e9)
    gains = np.median(np.nansum(band.magnitudes() ** 2, axis=1), axis=0) > _GAIN**3
    false = (np.median(_one_way(band), axis=0) > CONTRADICTION) | gains | gains[:, None]
    return [(int(i), int(j)) for i, j in np.argwhere(false & board.known)]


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
    gap = np.quantile(_one_way(board), 0.9, axis=0)
    if gap.max() > DISAGREEMENT:
        i, j = map(int, np.unravel_index(np.argmax(gap), gap.shape))
        notes.append(
            f"not reciprocal: {entry_name(j, i)} and {entry_name(i, j)} differ by {gap.max():.2f}; "
            "check the calibration, and whether a cable moved"
        )
    return notes
