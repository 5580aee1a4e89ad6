"""Putting one file's traces on the board's ports. Each trace is placed, or said to be left out."""

import re
from dataclasses import dataclass, replace

import numpy as np

from butler_lib.errors import InputError
from butler_lib.measurement.assembly.naming import Ports, ports_in_name
from butler_lib.measurement.sweep import Entry, Sweep, entry_names, unknown_matrix

_IDLE = 0.01  # of a wave: no more than this passes when only one cable is on the board


@dataclass(frozen=True, eq=False)
class Placed:
    """A sweep whose port k is `ports[k - 1]` of the board. `basis` says how that is known."""

    sweep: Sweep
    ports: Ports
    basis: str = "given"
    folder: str = ""


class Conflict(InputError):
    """A file whose name and whose columns cannot both be right."""


def _traces(sweep: Sweep) -> list[Entry]:
    return [(int(i), int(j)) for i, j in np.argwhere(sweep.known)]


def _ports_of(sweep: Sweep) -> set[int]:
    return {port + 1 for entry in _traces(sweep) for port in entry}


def moved(sweep: Sweep, places: dict[Entry, Entry], ports: int) -> Sweep:
    """Only the traces in `places`, each in its new place. The others are listed as left out."""
    s = unknown_matrix(sweep.name, len(sweep.f_hz), ports)
    for old, new in places.items():
        s[:, *new] = sweep.s[:, *old]
    z0 = sweep.z0
    if isinstance(z0, np.ndarray) and ports != sweep.ports:
        z0 = z0[:, [min(places)[0]] * ports]
    lost = [entry for entry in _traces(sweep) if entry not in places]
    notes = [f"{sweep.name}: its {entry_names(lost)} cannot be placed, and is left out"] * bool(
        lost
    )
    no_phase, no_magnitude = (
        frozenset(places[entry] for entry in entries if entry in places)
        for entries in (sweep.no_phase, sweep.no_magnitude)
    )
    return replace(sweep, s=s, z0=z0, no_phase=no_phase, no_magnitude=no_magnitude).noting(*notes)


def as_numbered(sweep: Sweep, basis: str) -> Placed:
    return Placed(sweep, tuple(range(1, sweep.ports + 1)), basis)


def by_name(sweep: Sweep) -> Placed | None:
    """Where the file's name puts it. A name never overrides columns that contradict it."""
    labelled = sweep.labelled
    pair = ports_in_name(sweep.name, 2) if labelled or sweep.ports <= 2 else None
    if not pair:
        named = ports_in_name(sweep.name, sweep.ports)
        return place(sweep, named[0], "file name") if named else None
    (source, to), in_out = pair
    traces = _traces(sweep)
    names_entry = bool(re.search(rf"(?i)(?<![a-z])s0?{to}[_,-]?0?{source}(?!\d)", sweep.name))
    conflict = Conflict(
        f"{sweep.name}: its name says ports {source} and {to}, but its columns say "
        f"{entry_names(traces)}; rename it, or give a port map"
    )
    if sweep.ports > 2:  # so its columns have the board's own numbers
        inside = _ports_of(sweep) <= {source, to}
        if in_out or not ((to - 1, source - 1) in traces or inside and not names_entry):
            raise conflict
        return as_numbered(sweep, "column heads")
    paths = [entry for entry in traces if entry[0] != entry[1]]
    if source == to and not in_out:
        both = sweep.ports == 2 and sweep.known.diagonal().all()
        passing = any(np.nanmedian(abs(sweep.s[:, *entry])) > _IDLE for entry in paths)
        if labelled and both and passing and to <= 2:
            doubt = f"{sweep.name}: its name gives one trace; its columns are taken as they say"
            return as_numbered(sweep.noting(doubt), "column heads")
        if len(paths) == len(traces) or (labelled and both and passing):
            raise conflict
        return place(sweep, (to,), "file name")
    if labelled and names_entry and not paths:
        raise conflict
    if labelled and (source, to) == (2, 1) and (0, 1) in traces and not in_out:
        if names_entry and len(traces) > 1:  # the hook-up, or only the trace on the screen?
            return Placed(
                moved(sweep, {entry: entry for entry in paths}, 2), (1, 2), "column heads"
            )
        if names_entry:
            return as_numbered(sweep, "column heads")
    # An export's column, or the name, may say that a lone trace is the reflection.
    if sweep.ports == 1 and (labelled or re.search(r"(?i)s11(?!\d)", sweep.name)):
        return place(sweep, (source,), "file name")
    return place(sweep, (source, to), "input and output" if in_out else "file name")


def place(sweep: Sweep, ports: Ports, basis: str) -> Placed:
    """The sweep, with the VNA's first port on the first of `ports`, and so on."""
    if len(ports) == 2 and sweep.ports == 1:
        if sweep.labelled:
            return Placed(sweep, ports[:1], basis)
        # One trace saved alone is a 1-port file, even when it is a transmission.
        doubt = f"{sweep.name}: one trace on two ports, taken as their transmission"
        sweep = moved(sweep, {(0, 0): (1, 0)}, 2).noting(doubt)
    elif len(ports) == 1 and sweep.ports == 2:
        sweep = moved(sweep, {(_connected(sweep),) * 2: (0, 0)}, 1)
    elif sweep.ports > len(ports) and sweep.labelled and _ports_of(sweep) <= set(ports):
        return as_numbered(sweep, "column heads")
    if len(ports) != sweep.ports:
        raise InputError(
            f"{sweep.name}: a {sweep.ports}-port file, but {len(ports)} ports are given"
        )
    return Placed(sweep, ports, basis)


def _connected(sweep: Sweep) -> int:
    """Which of the VNA's two ports read a reflection: the other is open, or was not saved."""
    known = np.flatnonzero(sweep.known.diagonal()).tolist()
    if not known:
        raise Conflict(f"{sweep.name}: one port is given, but it holds no reflection")
    sizes = [float(np.nanmedian(abs(sweep.s[:, k, k]))) for k in known]
    if len(known) == 2 and sizes[0] > 0.9 > sizes[1] + 0.1:
        return 1
    return int(known[0])
