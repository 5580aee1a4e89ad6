"""Reading S-parameters from the files people have. The content decides, not the extension."""

import csv
import re
import warnings
from itertools import islice
from pathlib import Path

import numpy as np
import skrf

from butler_lib.errors import InputError, InputWarning
from butler_lib.files import PathLike, read_text
from butler_lib.measurement.formats.archives import is_archive
from butler_lib.measurement.formats.export import head_of, read_export
from butler_lib.measurement.formats.patterns import Pattern, read_patterns
from butler_lib.measurement.formats.simulators import read_simulators
from butler_lib.measurement.formats.table import read_table
from butler_lib.measurement.formats.text import numbered_lines
from butler_lib.measurement.formats.touchstone import is_touchstone, read_touchstone
from butler_lib.measurement.sweep import Sweep, entry_names

MAX_BYTES = 512 * 2**20  # 8 ports at 100,000 points, with every digit, take about 300 MB

_HEAD_LINES = 2000
_NOT_TEXT = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05", b"ccopy_reg\n"): (
        "a Python pickle, which is never loaded because it can run code"
    ),
    (b"PK\x03\x04",): "an archive or a workbook, where one plain file is needed",
    (b"\xd0\xcf\x11\xe0",): "an old or locked workbook; save it as .xlsx or CSV",
    (b"\x1f\x8b",): "a compressed file; unpack it",
    (b"{\\rtf",): "a rich-text document; save it as plain text",
}
_TOUCHSTONE_HEADER = re.compile(
    r'[\s"]*(?:\[version\]|#(?=.*\b(?:s|ri|ma|db)\b)'
    r'(?:[\s,;"]+|[kmgt]?hz\b|[syzghr]\b|ri\b|ma\b|db\b|[\d.])++(?:!|$))',
    re.IGNORECASE,
)
_NO_SIGNAL = 1e-9  # firmware writes 0, -200 dB or less for a direction that it cannot measure


def read_network(path: PathLike) -> skrf.Network:
    """Read a Touchstone file, an instrument's or simulator's export, or a typed table.

    The files of a zip archive, or the sheets of a workbook, are stitched into one network.
    Entries that the file does not hold are NaN. An entry given only in magnitude is real, and is
    listed in `params["magnitude_only"]`. A broken or ambiguous file raises `InputError`; a
    doubtful one gives an `InputWarning`.
    """
    sweep = _stitched(Path(path)) if is_archive(Path(path)) else read_sweep(path)
    for note in sweep.notes:
        warnings.warn(note, InputWarning, stacklevel=2)
    network = sweep.to_network()
    network.name = Path(path).stem
    return network


def read_sweep(path: PathLike) -> Sweep:
    """As `read_network`, with the doubts in the result's `notes` instead of warnings."""
    found = read_file(Path(path))
    if not isinstance(found, Sweep):
        raise InputError(
            f"{Path(path).name}: a beam pattern, not S-parameters; `butler measure` reads it"
        )
    return found


def read_file(source: Path) -> Sweep | tuple[list[Pattern], list[str]]:
    """S-parameters, or else measured beams with the notes on them."""
    _refuse_known_binary(source)
    text = read_text(source, limit_bytes=MAX_BYTES)
    try:
        with np.errstate(all="ignore"):
            if patterns := read_patterns(source.name, text):
                return patterns
            sweep = read_simulators(source.name, text) or _parse(source.name, text)
    except csv.Error as error:
        raise InputError(f"{source.name}: not readable as a table ({error})") from None
    if np.isinf(sweep.s).any() or not (
        np.isfinite(sweep.z0).all() and np.isfinite(sweep.f_hz).all()
    ):
        raise InputError(f"{source.name}: a value is infinite")
    return sweep.noting(*_doubts(sweep))


def _stitched(path: Path) -> Sweep:
    from butler_lib.measurement.assembly import boards, sources, stitching  # they read with this

    placed, notes = sources.gather([path])
    first, *others = boards.split(placed, notes).values()
    if others:
        raise InputError(f"{path.name}: it holds {1 + len(others)} boards; use `butler measure`")
    return stitching.stitch(first).board.noting(*notes)


def is_one_path(sweep: Sweep) -> bool:
    """Whether a 2-port's S12 and S22 are the placeholders that a one-path VNA writes."""
    if sweep.ports != 2:
        return False
    return bool((abs(sweep.s[:, :, 1]) < _NO_SIGNAL).all() and (abs(sweep.s) > _NO_SIGNAL).any())


def _refuse_known_binary(source: Path) -> None:
    try:
        if not source.is_file():
            return
        with source.open("rb") as file:
            start = file.read(16)
    except OSError:
        return  # read_text names the cause
    for marks, cause in _NOT_TEXT.items():
        if start.startswith(marks):
            raise InputError(f"{source.name}: {cause}")


def _parse(name: str, text: str) -> Sweep:
    head = [line[:100_000] for _, line in islice(numbered_lines(text), _HEAD_LINES)]
    if not head:
        raise InputError(f"{name}: the file is empty")
    if any(map(_TOUCHSTONE_HEADER.match, head)):
        return read_touchstone(name, text)
    named = is_touchstone(name)
    heads = [found[0] for line in head if (found := head_of(line))]
    listed = any(re.match(r"(?i)(in|out)(put)?([ _]?port)?$", x) for row in heads for x in row)
    # A Touchstone file without an option line may still have column heads in a comment.
    if named and not any(head_of(line) for line in head if not line.lstrip().startswith("!")):
        return read_touchstone(name, text)
    if heads and not listed:
        return read_export(name, text)
    if table := read_table(name, text):
        return table
    raise InputError(
        f"{name}: no Touchstone option line, no column heads such as 'Freq (GHz), S21 (dB)' and "
        "no rows of values by port, so the meaning and units of its content are unknown"
    )


def _doubts(sweep: Sweep) -> list[str]:
    doubts = []
    if is_one_path(sweep):
        doubts.append("S12 and S22 are all zero: they were not measured (a one-path VNA)")
    if sweep.ports == 2 and np.array_equal(*sweep.s[:, :, 0].T) and sweep.s[:, 0, 0].any():
        doubts.append("S21 is a copy of S11; was the same trace saved twice?")
    if sweep.no_phase:
        doubts.append(f"magnitude only, no phase, for {entry_names(sweep.no_phase)}")
    if sweep.no_magnitude:
        doubts.append(f"phase only, no magnitude, for {entry_names(sweep.no_magnitude)}")
    return [f"{sweep.name}: {doubt}" for doubt in doubts]
