"""From the files and folders a user names to sweeps, each placed on ports of the board."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from butler_lib.errors import InputError
from butler_lib.files import PathLike
from butler_lib.measurement.formats.touchstone import EXTENSION
from butler_lib.measurement.naming import Ports, ports_at_end, ports_in_name
from butler_lib.measurement.reading import is_one_path, read_sweep
from butler_lib.measurement.sweep import Sweep, unknown_matrix

MAX_FILES = 2000

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".prn", ".tab")


@dataclass(frozen=True, eq=False)
class Placed:
    """A sweep whose port k is `ports[k - 1]` of the board. `basis` says how that is known."""

    sweep: Sweep
    ports: Ports
    basis: str = "given"


def gather(
    paths: Sequence[PathLike],
    port_map: Mapping[str, Ports] | None = None,
    exclude: Collection[PathLike] = (),
) -> tuple[list[Placed], list[str]]:
    """Read and place every file. Also returns a note for each file that was left out."""
    files, chosen = _files(paths, {Path(path).resolve() for path in exclude})
    notes: list[str] = []
    if port_map:
        return _mapped(files, port_map, notes), notes
    named: list[Placed] = []
    unnamed: list[tuple[Path, Sweep]] = []
    for file in files:
        try:
            sweep = read_sweep(file)
        except InputError as error:
            # A bench folder also holds notes and lists. A broken sweep is never passed over.
            if len(files) == 1 or _is_touchstone(file) or ports_in_name(file.name, 2):
                raise
            notes.append(f"left out: {error}")
            continue
        if placed := _by_name(sweep):
            named.append(placed)
        else:
            unnamed.append((file, sweep))
    if not named:
        sweeps = [sweep for _, sweep in unnamed]
        if len({s.ports for s in sweeps}) == 1 and (
            ends := ports_at_end([s.name for s in sweeps], sweeps[0].ports)
        ):
            notes.append("the last digits of each name are taken as its ports; check the mapping")
            return [_place(s, e, "last digits") for s, e in zip(sweeps, ends, strict=True)], notes
        if not unnamed:
            raise InputError(f"none of the files can be read; {notes[0]}")
        return _as_numbered(sweeps), notes
    for file, _ in unnamed:
        if file in chosen and _is_touchstone(file):
            raise InputError(_no_ports(file.name))
        notes.append(f"left out: {_no_ports(file.name)}")
    return _outputs_after_inputs(named), notes


def _no_ports(name: str) -> str:
    return f"{name}: the name gives no ports; name it like p15 or P1P5, or give a port map"


def _is_touchstone(file: Path) -> bool:
    return bool(EXTENSION.search(file.name)) or file.suffix.lower() == ".ts"


def _files(paths: Sequence[PathLike], exclude: set[Path]) -> tuple[list[Path], set[Path]]:
    """Every file to read, once each, and those among them that were named one by one."""
    files: dict[Path, Path] = {}
    chosen = set()
    for path in map(Path, paths):
        if path.is_dir():
            found = [
                file
                for file in sorted(path.iterdir())
                if file.is_file()
                and not file.name.startswith((".", "~$"))
                and (_is_touchstone(file) or file.suffix.lower() in _TEXT_SUFFIXES)
            ]
            if not found:
                raise InputError(f"{path}: the folder holds no Touchstone, CSV or text files")
        elif not os.path.lexists(path):
            # The Windows shell leaves wildcards to the program.
            found = sorted(path.parent.glob(path.name)) if "*" in path.name else []
            if not found:
                raise InputError(f"{path}: no such file or folder")
        else:
            found = [path]
            chosen.add(path)
        files |= {file.resolve(): file for file in found}
    kept = [file for real, file in files.items() if real not in exclude or len(files) == 1]
    if not kept:
        raise InputError("there is no file to measure, apart from the standards and settings")
    if len(kept) > MAX_FILES:
        raise InputError(f"{len(kept):,} files is past the limit of {MAX_FILES:,}")
    return kept, chosen


def _mapped(files: list[Path], port_map: Mapping[str, Ports], notes: list[str]) -> list[Placed]:
    wanted = {name.lower(): (name, ports) for name, ports in port_map.items()}
    placed, used = [], set()
    for file in files:
        key = next((k for k in (file.name.lower(), file.stem.lower()) if k in wanted), None)
        if key is None:
            notes.append(f"left out: {file.name} is not in the port map")
            continue
        used.add(key)
        placed.append(_place(read_sweep(file), tuple(wanted[key][1]), "port map"))
    if absent := [name for key, (name, _) in wanted.items() if key not in used]:
        raise InputError(f"the port map lists {absent[0]}, which is not among the files")
    return placed


def _by_name(sweep: Sweep) -> Placed | None:
    pair = ports_in_name(sweep.name, 2)
    if pair and not sweep.known.all():
        # An export named S51 whose column is S51 already uses the board's numbers.
        source, to = pair[0]
        own = max(pair[0]) == sweep.ports and sweep.known[to - 1, source - 1] and not pair[1]
        if own and (sweep.ports > 2 or not sweep.known[1, 0]):
            return Placed(sweep, tuple(range(1, sweep.ports + 1)), "column heads")
    if pair and sweep.ports <= 2:
        ports, in_out = pair
        # An export's column, or the name, may say that a lone trace is the reflection.
        s11 = not _is_touchstone(Path(sweep.name)) or re.search(r"(?i)s11(?!\d)", sweep.name)
        if (ports[0] == ports[1] and not in_out) or (sweep.ports == 1 and s11):
            return _place(sweep, ports[:1], "file name")
        return _place(sweep, ports, "input and output" if in_out else "file name")
    if named := ports_in_name(sweep.name, sweep.ports):
        return _place(sweep, named[0], "file name")
    return None


def _place(sweep: Sweep, ports: Ports, basis: str) -> Placed:
    if len(ports) == 2 and sweep.ports == 1:
        # One trace saved alone is a 1-port file, even when it is a transmission.
        s = unknown_matrix(sweep.name, len(sweep.f_hz), 2)
        s[:, 1, 0] = sweep.s[:, 0, 0]
        sweep = replace(
            sweep,
            s=s,
            z0=complex(np.ravel(sweep.z0)[0]),
            no_phase=frozenset((1, 0) for _ in sweep.no_phase),
            no_magnitude=frozenset((1, 0) for _ in sweep.no_magnitude),
        )
        sweep = sweep.noting(f"{sweep.name}: one trace on two ports, taken as their transmission")
    elif len(ports) == 1 and sweep.ports == 2:
        z0 = complex(np.ravel(sweep.z0)[0])
        first = frozenset({(0, 0)})
        sweep = replace(
            sweep,
            s=sweep.s[:, :1, :1],
            z0=z0,
            no_phase=sweep.no_phase & first,
            no_magnitude=sweep.no_magnitude & first,
        )
    if len(ports) != sweep.ports:
        raise InputError(
            f"{sweep.name}: a {sweep.ports}-port file, but {len(ports)} ports are given"
        )
    if is_one_path(sweep):
        s = sweep.s.copy()
        s[:, :, 1] = np.nan
        if np.array_equal(s[:, 0, 0], s[:, 1, 0]):
            s[:, 1, 0] = np.nan
        sweep = replace(sweep, s=s)
    return Placed(sweep, ports, basis)


def _as_numbered(sweeps: list[Sweep]) -> list[Placed]:
    """Files that name no ports keep their own numbers, unless they would only repeat each other."""
    seen = set()
    for sweep in sweeps:
        content = (sweep.known.tobytes(), sweep.no_phase, sweep.no_magnitude)
        if content in seen:
            raise InputError(_no_ports(sweep.name))
        seen.add(content)
    return [_place(s, tuple(range(1, s.ports + 1)), "the file's own numbers") for s in sweeps]


def _outputs_after_inputs(placed: list[Placed]) -> list[Placed]:
    """`in1_out1` counts the outputs from 1; on the board they follow the inputs."""
    pairs = [p.ports for p in placed if p.basis == "input and output"]
    inputs, outputs = ({ports[side] for ports in pairs} for side in (0, 1))
    if not pairs or min(outputs) > max(inputs) and (min(outputs) > 4 or max(outputs) <= 4):
        return placed
    highest = max(inputs | outputs)
    offset = 1 << (highest - 1).bit_length()
    return [
        replace(p, ports=(p.ports[0], p.ports[1] + offset)) if p.basis == "input and output" else p
        for p in placed
    ]
