"""From the files and folders a user names to sweeps, each placed on ports of the board."""

import os
import tempfile
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from butler_lib.errors import InputError
from butler_lib.files import PathLike
from butler_lib.measurement.assembly.naming import (
    Ports,
    pattern_of,
    ports_at_end,
    ports_in_name,
)
from butler_lib.measurement.assembly.placing import Conflict, Placed, as_numbered, by_name, place
from butler_lib.measurement.assembly.sanity import without_placeholders
from butler_lib.measurement.formats.archives import is_archive, unpack
from butler_lib.measurement.formats.patterns import Pattern
from butler_lib.measurement.formats.touchstone import is_touchstone
from butler_lib.measurement.reading import read_file
from butler_lib.measurement.sweep import Doubt, Sweep

MAX_FILES = 2000

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".prn", ".tab", ".xlsx", ".xls", ".ods")
_SUFFIXES = (*_TABLES, ".cti", ".citi", ".mdf", ".mdif", ".zip")
_Read = tuple[Sweep, str]  # and its folder's name


def gather(
    paths: Sequence[PathLike],
    port_map: Mapping[str, Ports] | None = None,
    exclude: Collection[PathLike] = (),
    patterns: list[Pattern] | None = None,
) -> tuple[list[Placed], list[str]]:
    """Read and place every file. Also returns a note for each file that was left out.

    Measured beams are added to `patterns`.
    """
    notes: list[str] = []
    sweeps: list[_Read] = []
    beams = [] if patterns is None else patterns
    wanted = {name.lower(): name for name in port_map or ()}
    with tempfile.TemporaryDirectory(prefix="butler-") as scratch:
        files = _files(paths, {Path(path).resolve() for path in exclude})
        for file, folder in _unpacked(files, Path(scratch), notes):
            listed = file.name.lower() in wanted or file.stem.lower() in wanted
            try:
                found = read_file(file)
            except InputError as error:
                # A bench folder also holds notes and lists. A broken sweep is never passed over.
                if listed or (not wanted and is_touchstone(file.name) and _names_ports(file.name)):
                    raise
                note = f"left out: {str(error).replace(str(file), file.name)}"
                notes.append(Doubt(note) if _names_ports(file.name) else note)
                continue
            if isinstance(found, Sweep):
                sweeps.append((without_placeholders(found), folder))
            else:
                beams += found[0]
                notes += found[1]
    placed = _mapped(sweeps, port_map, notes) if port_map else _named(sweeps, notes)
    if not placed and not patterns:
        causes = [note.removeprefix("left out: ") for note in notes] or ["there are only beams"]
        raise InputError(causes[0] if len(causes) == 1 else f"no file can be used; {causes[0]}")
    return placed, notes


def _names_ports(name: str) -> bool:
    with suppress(InputError):
        return bool(ports_in_name(name, 2))
    return False


def _files(paths: Sequence[PathLike], exclude: set[Path]) -> list[Path]:
    """Every file to read, once each. A folder with none stands for the folders in it."""

    def inside(folder: Path) -> list[Path]:
        files = (f for f in sorted(folder.iterdir()) if not f.name.startswith((".", "~$")))
        return [f for f in files if f.is_file() and _is_data(f)]

    files: dict[Path, Path] = {}
    for path in map(Path, paths):
        if path.is_dir():
            found = inside(path) or [f for sub in sorted(path.glob("[!.]*/")) for f in inside(sub)]
            if not found:
                raise InputError(f"{path}: the folder holds no Touchstone, CSV or text files")
        elif not os.path.lexists(path):
            # The Windows shell leaves wildcards to the program.
            found = sorted(path.parent.glob(path.name)) if "*" in path.name else []
            if not found:
                raise InputError(f"{path}: no such file or folder")
        else:
            found = [path]
        files |= {file.resolve(): file for file in found}
    kept = [file for real, file in files.items() if real not in exclude or len(files) == 1]
    if not kept:
        raise InputError("there is no file to measure, apart from the standards and settings")
    return kept


def _is_data(file: Path) -> bool:
    return is_touchstone(file.name) or file.suffix.lower() in _SUFFIXES


def _unpacked(files: list[Path], scratch: Path, notes: list[str]) -> list[tuple[Path, str]]:
    """The files with their folders' names. An archive is opened, and so is a workbook in one."""
    numbers = iter(range(MAX_FILES**2))

    def opened(file: Path, folder: str, outer: bool) -> Iterator[tuple[Path, str]]:
        is_book = file.suffix.lower() == ".xlsx"
        if not (is_archive(file) and (outer or is_book)):
            yield file, folder
            return
        try:
            members = unpack(file, scratch / str(next(numbers)))
        except InputError as error:
            notes.append(f"left out: {error}")
            return
        for member in filter(_is_data, members):
            own = folder if is_book else f"{file.stem} {member.parent.name}".strip("_ ")
            yield from opened(member, own, False)

    found = []
    for pair in (pair for file in files for pair in opened(file, file.resolve().parent.name, True)):
        found.append(pair)
        if len(found) > MAX_FILES:
            raise InputError(f"there are more files than the limit of {MAX_FILES:,}")
    return found


def _mapped(sweeps: list[_Read], port_map: Mapping[str, Ports], notes: list[str]) -> list[Placed]:
    wanted = {name.lower(): (name, ports) for name, ports in port_map.items()}
    placed, used = [], set()
    for sweep, folder in sweeps:
        name = sweep.name.lower()
        key = next((k for k in (name, Path(name).stem) if k in wanted), None)
        if key is None:
            notes.append(f"left out: {sweep.name} is not in the port map")
            continue
        used.add(key)
        placed.append(replace(place(sweep, tuple(wanted[key][1]), "port map"), folder=folder))
    if absent := [name for key, (name, _) in wanted.items() if key not in used]:
        raise InputError(f"the port map lists {absent[0]}, which is not among the files")
    return placed


def _named(sweeps: list[_Read], notes: list[str]) -> list[Placed]:
    named: list[Placed] = []
    alike: dict[tuple[str, str, int], list[_Read]] = defaultdict(list)
    for sweep, folder in sweeps:
        try:
            placed = by_name(sweep)
        except InputError as error:
            notes.append((Doubt if isinstance(error, Conflict) else str)(f"left out: {error}"))
            continue
        if placed:
            named.append(replace(placed, folder=folder))
        else:
            alike[folder, pattern_of(sweep.name, sweep.ports), sweep.ports].append((sweep, folder))
    unnamed: list[_Read] = []
    for (folder, _, count), group in alike.items():
        if ends := ports_at_end([sweep.name for sweep, _ in group], count):
            notes.append("the last digits of each name are taken as its ports; check the mapping")
            pairs = zip(group, ends, strict=True)
            named += [replace(place(s, e, "last digits"), folder=folder) for (s, _), e in pairs]
        else:
            unnamed += group
    if not named:
        return _as_numbered(unnamed)
    notes += [f"left out: {_no_ports(sweep.name)}" for sweep, _ in unnamed]
    return _outputs_after_inputs(named)


def _no_ports(name: str) -> str:
    return f"{name}: the name gives no ports; name it like p15 or P1P5, or give a port map"


def _as_numbered(sweeps: list[_Read]) -> list[Placed]:
    """Files that name no ports keep their own numbers, unless they look like pairs of one board."""
    seen = set()
    for sweep, folder in sweeps:
        content = (folder, sweep.known.tobytes(), sweep.no_phase, sweep.no_magnitude)
        if content in seen and sweep.ports <= 2:
            raise InputError(_no_ports(sweep.name))
        seen.add(content)
    return [replace(as_numbered(sweep, "own numbers"), folder=folder) for sweep, folder in sweeps]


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
