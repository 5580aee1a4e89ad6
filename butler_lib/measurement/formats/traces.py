"""Joining an export's columns, each one part of one trace, into an S-matrix."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from butler_lib.errors import InputError
from butler_lib.measurement.formats.text import problem
from butler_lib.measurement.sweep import (
    Complex,
    Entry,
    Real,
    Sweep,
    entry_name,
    entry_names,
    unknown_matrix,
)

_LARGEST = {"db": 200, "loss": 1000}


@dataclass(frozen=True, eq=False)
class Piece:
    """One column of one block, with the line of each value."""

    trace: Entry | str
    part: str
    f_hz: Real
    values: Real
    lines: NDArray[np.int64]


def assemble(name: str, pieces: list[Piece], z0_ohm: float) -> Sweep:
    grids = {id(piece.f_hz): piece for piece in pieces}.values()
    for piece in pieces:
        bad = ~((piece.f_hz >= 0) & (piece.f_hz < 1e15)) & ~np.isnan(piece.values)
        if bad.any():
            raise problem(name, piece.lines[np.argmax(bad)], "not a frequency in the column's unit")
    f_hz = np.unique(np.concatenate([piece.f_hz for piece in grids]))
    f_hz = f_hz[np.isfinite(f_hz)]
    notes: list[str] = []
    grouped: dict[Entry | str, dict[str, list[Piece]]] = defaultdict(lambda: defaultdict(list))
    for piece in pieces:
        grouped[piece.trace][piece.part].append(piece)

    traces: dict[Entry | str, Complex] = {}
    kinds: dict[Entry | str, str] = {}
    for trace, parts in grouped.items():
        label = trace if isinstance(trace, str) else entry_name(*trace)
        values = {p: _on_grid(name, label, f_hz, group, notes) for p, group in parts.items()}
        if {"z re", "z im"} <= set(values) and not {"re", "im"} <= set(values):
            z_ohm = values["z re"] + 1j * values["z im"]
            with np.errstate(all="ignore"):
                gamma = (z_ohm - z0_ohm) / (z_ohm + z0_ohm)
            values = {"re": gamma.real, "im": gamma.imag}
        traces[trace], kinds[trace] = _combine(name, label, values, notes)
    z0 = traces.pop("z0", None)
    entries = {trace: value for trace, value in traces.items() if isinstance(trace, tuple)}
    if not entries:
        entries = _ratios(name, traces)
        notes.append(f"{name}: raw receiver readings, divided to give {entry_names(list(entries))}")

    s = unknown_matrix(name, len(f_hz), 1 + max(map(max, entries)))
    for (row, column), value in entries.items():
        s[:, row, column] = value
    if not np.isfinite(s).any():
        raise InputError(f"{name}: the S-parameter columns hold no values")
    return Sweep(
        name,
        f_hz,
        s,
        z0_ohm if z0 is None else np.repeat(z0[:, None], s.shape[1], axis=1),
        no_phase=frozenset(entry for entry in entries if kinds.get(entry) == "magnitude"),
        no_magnitude=frozenset(entry for entry in entries if kinds.get(entry) == "phase"),
        notes=tuple(notes),
    )


def _on_grid(name: str, label: str, f_hz: Real, pieces: list[Piece], notes: list[str]) -> Real:
    """One part of a trace at every frequency. It may be repeated, but not with other values."""
    at, values, lines = (
        np.concatenate([getattr(piece, key) for piece in pieces])
        for key in ("f_hz", "values", "lines")
    )
    part = pieces[0].part
    huge = (values > _LARGEST.get(part, 1e30)) | ((values < -1e30) & (part != "db"))
    if huge.any():
        raise problem(name, lines[np.argmax(huge)], f"{label} has an impossible value")
    given = ~np.isnan(values) & np.isfinite(at)
    if (empty := ~given & np.isfinite(at)).any():
        notes.append(f"{name}, line {lines[np.argmax(empty)]}: {label} has no value; left unknown")
    places, values, lines = np.searchsorted(f_hz, at[given]), values[given], lines[given]
    out = np.full(len(f_hz), np.nan)
    out[places[::-1]] = values[::-1]
    clash = ~np.isclose(out[places], values, rtol=1e-9)
    if clash.any() and label != "z0":
        # The segments of one sweep share their end points; several sweeps share all of them.
        line = lines[np.argmax(clash)]
        if clash.mean() > 0.1:
            cause = "has several values at one frequency; export one sweep, with all its digits"
            raise problem(name, line, f"{label} {cause}")
        notes.append(f"{name}, line {line}: {label} repeats a frequency; the first value is used")
    return out


def _combine(
    name: str, label: str, parts: dict[str, Real], notes: list[str]
) -> tuple[Complex, str]:
    """The trace, and whether it is `complex` or only a `magnitude` or a `phase`."""
    if "re" in parts and "im" in parts:
        return np.asarray(parts["re"] + 1j * parts["im"], complex), "complex"
    size: Real | None = None
    if "db" in parts:
        size = 10 ** (parts["db"] / 20)
    elif "loss" in parts:
        size = 10 ** (-abs(parts["loss"]) / 20)
    elif "mag" in parts:
        size = parts["mag"]
        if (size < 0).any():  # CST heads a plot in dB "Magnitude"
            notes.append(f"{name}: the magnitude of {label} is negative, so it is taken as dB")
            size = 10 ** (np.minimum(size, _LARGEST["db"]) / 20)
    angle = np.radians(parts["deg"]) if "deg" in parts else parts.get("rad")
    if angle is None:
        if size is None:
            raise InputError(f"{name}: {label} has only one of its real and imaginary parts")
        return size.astype(complex), "magnitude"
    if size is None:
        return np.exp(1j * angle), "phase"
    return np.asarray(size * np.exp(1j * angle), complex), "complex"


def _ratios(name: str, receivers: dict[Entry | str, Complex]) -> dict[Entry, Complex]:
    """A PNA's `B,1` over `R1,1` is S21."""
    entries = {}
    for key, wave in receivers.items():
        receiver, source = str(key).split(",")
        reference = receivers.get(f"R{source},{source}")
        if receiver in "ABCD" and reference is not None and source != "0":
            entries["ABCD".index(receiver), int(source) - 1] = wave / reference
    if not entries:
        raise InputError(f"{name}: no column holds an S-parameter")
    return entries
