"""From the cells of a typed table to a sweep."""

import re

import numpy as np

from butler_lib.errors import InputError
from butler_lib.measurement.formats.text import HERTZ, problem
from butler_lib.measurement.formats.typed import cells_of
from butler_lib.measurement.formats.typed_cells import Cell, LineError, Row, is_derived, rows_of
from butler_lib.measurement.sweep import Entry, Sweep, entry_name, unknown_matrix

MAX_CHARACTERS = 5_000_000

_STATED_FREQUENCY = re.compile(
    r"(?<![\d.-])(?<!\d,)(\d+(?:[.,]\d+)?)[\s,;]*([kmg]hz)"  # at 2.45 GHz
    r"|\bf[a-z0]{0,9}[ _(\[]+([kmg]hz)[\s)\],;:=]+(\d+(?:[.,]\d+)?)",  # Frequency (GHz), 2.45
    re.IGNORECASE,
)
_FIELDS = {"loss": "size", "db": "size", "mag": "size", "deg": "angle", "rad": "angle"}


def read_table(name: str, text: str) -> Sweep | None:
    """The table's values, or None if the text is no such table."""
    if len(text) > MAX_CHARACTERS:
        return None
    try:
        rows = rows_of(text)
        cells = cells_of(rows, name)
    except LineError as error:
        raise problem(name, *error.args) from None
    if not cells:
        return None
    notes = _left_out(name, rows, cells)
    if not all(cell.predicted for cell in cells):
        if any(cell.predicted for cell in cells):
            notes.append(f"{name}: its simulated or ideal values are left out")
        cells = [cell for cell in cells if not cell.predicted]
    else:
        notes.append(f"{name}: the table holds only simulated or ideal values")
    default_hz = _stated_hz(text) or _stated_hz(name.replace("_", " "))
    f_hz = np.unique([cell.f_hz or default_hz for cell in cells])
    if not f_hz[0]:
        notes.append(f"{name}: the table states no single frequency, so it is placed at 0 Hz")
    if len({cell.value > 0 for cell in cells if cell.part in ("loss", "db") and cell.value}) > 1:
        notes.append(f"{name}: the dB values differ in sign; all are taken as losses")

    entries = _entries(cells)
    shape = unknown_matrix(name, len(f_hz), 1 + max(map(max, entries))).shape
    fields = {key: np.full(shape, np.nan) for key in ("size", "angle", "step", "re", "im")}
    for cell, entry in zip(cells, entries, strict=True):
        field = fields[_FIELDS.get(cell.part, cell.part)]
        place = (int(np.searchsorted(f_hz, cell.f_hz or default_hz)), *entry)
        value = _plain(cell)
        if not np.isnan(field[place]) and field[place] != value:
            cause = f"{entry_name(*entry)} is given twice; keep one board, in one state, in a file"
            raise problem(name, cell.line, cause)
        field[place] = value
    size, angle = fields["size"], fields["angle"]
    given = fields["re"] + 1j * fields["im"]
    size = np.where(np.isnan(size), abs(given), size)
    angle = np.where(np.isnan(angle), np.angle(given), angle)
    for row in range(1, shape[1]):
        stepped = np.isnan(angle[:, row]) & np.isfinite(fields["step"][:, row])
        first = stepped & np.isnan(angle[:, :row]).all(axis=1)
        angle[:, row - 1][first] = 0
        angle[:, row][stepped] = (angle[:, row - 1] + fields["step"][:, row])[stepped]

    has_size, has_angle = np.isfinite(size).any(axis=0), np.isfinite(angle).any(axis=0)
    if not (has_size | has_angle).any():
        raise InputError(f"{name}: the table holds neither losses nor phases")
    s = np.where(has_size, size, 1) * np.exp(1j * np.where(has_angle, angle, 0))
    s[:, ~(has_size | has_angle)] = np.nan
    return Sweep(
        name,
        f_hz,
        s,
        no_phase=frozenset((int(i), int(j)) for i, j in np.argwhere(has_size & ~has_angle)),
        no_magnitude=frozenset((int(i), int(j)) for i, j in np.argwhere(has_angle & ~has_size)),
        relative_phase=bool(has_angle.any()),
        notes=tuple(notes),
        labelled=True,
    )


def _left_out(name: str, rows: list[Row], cells: list[Cell]) -> list[str]:
    """A note on the rows of values that gave none, such as one with a mistyped port."""
    used = {cell.line for cell in cells}
    lines = [
        str(line)
        for line, row in rows
        if line not in used
        and not (row[0].startswith(("#", "!")) or is_derived(row[0]))
        and len(re.findall(r"(?i)\d[.,]\d+(?![\d.]| ?[kmg]hz)", " ".join(row))) > 1
    ]
    cause = "values that belong to no path are left out"
    return [f"{name}, line {', '.join(lines[:8])}: {cause}"] if lines else []


def _plain(cell: Cell) -> float:
    """A linear magnitude, or an angle in radians. The board is passive, so dB is always loss."""
    if cell.part in ("loss", "db") or (cell.part == "mag" and not 0 <= cell.value <= 1):
        return 10 ** (-abs(cell.value) / 20)
    return float(np.radians(cell.value)) if cell.part in ("deg", "step") else cell.value


def _stated_hz(text: str) -> float:
    stated = {
        float((a or d).replace(",", ".")) * HERTZ[(b or c).lower()]
        for a, b, c, d in _STATED_FREQUENCY.findall(text)
    }
    return stated.pop() if len(stated) == 1 else 0.0


def _entries(cells: list[Cell]) -> list[Entry]:
    """Each cell's place in the S-matrix, whichever way round the table was typed."""
    pairs = []
    for cell in cells:
        flipped = cell.to[1] == "in" or cell.source[1] == "out"
        pairs.append((cell.source[0], cell.to[0]) if flipped else (cell.to[0], cell.source[0]))
    outputs, inputs = ({pair[side] for pair in pairs} for side in (0, 1))
    with_roles = any(cell.to[1] or cell.source[1] for cell in cells)
    if max(outputs) < min(inputs) and not with_roles:
        pairs = [(source, to) for to, source in pairs]
    elif with_roles and min(outputs) == 1 and max(outputs) <= max(4, *inputs):
        # Outputs counted from 1 follow the inputs.
        pairs = [(to + max(outputs | inputs), source) for to, source in pairs]
    return [(to - 1, source - 1) for to, source in pairs]
