"""CSV and text exports of Keysight, Rohde & Schwarz, Anritsu, HFSS, CST, ADS and others.

They all come to the same thing: blocks of rows, each under a head that names a frequency column.
"""

import re
from array import array
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from butler_lib.errors import InputError
from butler_lib.measurement.formats.columns import (
    Column,
    hertz_of,
    is_frequency,
    part_of,
    read_columns,
    stated_ohms,
    under_merged_heads,
)
from butler_lib.measurement.formats.text import (
    HERTZ,
    delimiter_of,
    is_blank,
    numbered_lines,
    problem,
    quantity,
    quoted,
    size_and_angle,
    split_cells,
    split_labels,
    without_thousands,
)
from butler_lib.measurement.formats.traces import Piece, assemble
from butler_lib.measurement.sweep import Sweep

_LOWEST_UNSTATED_HZ = 1e5  # no sweep reaches this in MHz or GHz, so it must be in Hz
_LONGEST_HEAD = 1_000_000


def head_of(line: str) -> tuple[list[str], str] | None:
    """The labels and delimiter, if this line heads columns of which one is the frequency."""
    if len(line) > _LONGEST_HEAD or not re.search(r"(?i)f|hz|stimulus", line):
        return None
    line = re.sub(r"^\s*[!#%]+\s*(?:DATA\s+)?", "", line)
    for delimiter in dict.fromkeys((delimiter_of(line), " ")):
        labels = split_labels(line, delimiter)
        others = [label for label in labels if label and not is_frequency(label)]
        if others and any(map(is_frequency, labels)) and not any(map(quantity, others)):
            worded = any(part_of(x) or re.search(r"(?i)s\W?\w*\d|data", x) for x in others)
            if worded and not re.match(r"(?i)freq\w* unit", line):
                return labels, delimiter
    return None


@dataclass
class _Block:
    """A head and its rows. `imaginary` is for ADS, which writes a complex value in one cell."""

    line: int
    labels: list[str]
    delimiter: str
    above: str
    columns: list[Column] = field(default_factory=list)
    used: list[int] = field(default_factory=list)
    units: dict[int, str] = field(default_factory=dict)
    values: array = field(default_factory=lambda: array("d"))
    imaginary: dict[int, array] = field(default_factory=dict)
    lines: array = field(default_factory=lambda: array("q"))


def read_export(name: str, text: str) -> Sweep:
    blocks: list[_Block] = []
    above: deque[str] = deque(maxlen=100)
    notes: list[str] = []
    for number, line in numbered_lines(text):
        try:
            if blocks and _plain_row(blocks[-1], line, number):
                continue
            head = head_of(line)
            units_only = head and any(label.lower() in HERTZ for label in head[0])
            if head and not (units_only and blocks and not blocks[-1].lines):
                blocks.append(_Block(number, *head, "\n".join(above)))
                above.clear()
            elif not (blocks and _row(blocks[-1], line, number, name, notes)):
                above.append(line[:1000])
        except InputError:
            raise
        except ValueError as error:
            raise problem(name, number, str(error)) from None
    pieces = [piece for block in blocks if block.lines for piece in _pieces(name, block)]
    if not pieces:
        raise InputError(f"{name}: there are column heads, but no rows of numbers under them")
    if re.search(r"(?im)^BEGIN\b", text[:20_000]) and "END" not in text[-2000:].upper():
        notes.append(f"{name}: BEGIN has no END; the file may be cut short")
    sweep = assemble(name, pieces, stated_ohms(blocks[0].above)).noting(*notes)
    return replace(sweep, labelled=True)


def _plain_row(block: _Block, line: str, number: int) -> bool:
    """The quick way, for the rows of plain numbers that make up nearly every file."""
    if not block.lines or block.imaginary or block.units:
        return False
    if block.delimiter in "\t;" and "." not in line:
        line = line.replace(",", ".")
    cells = line.split(None if block.delimiter == " " else block.delimiter)
    if len(cells) != len(block.labels):
        return False
    try:
        block.values.extend([float(cells[index]) for index in block.used])
    except ValueError:
        return False
    block.lines.append(number)
    return True


def _row(block: _Block, line: str, number: int, name: str, notes: list[str]) -> bool:
    """Take a line as a row of the block. False if it is text, such as END or a comment."""
    if re.match(
        r'[\s"]*(?:[!%]|#(?![A-Z/0]+[!?]|N/A|##))', line
    ):  # but not a spreadsheet's #DIV/0!
        if not block.lines:
            block.above += "\n" + line[:1000]
        return False
    cells = without_thousands(_cells(block, line))
    first = next(k for k, label in enumerate(block.labels) if is_frequency(label))
    stimulus = cells[first] if first < len(cells) else ""
    if not quantity(stimulus):
        if not block.lines and hertz_of(stimulus) and len(cells) <= len(block.labels):
            for k, unit in enumerate(cells):  # a row of units under the labels
                if k != first or hertz_of(block.labels[k]) != hertz_of(unit):
                    block.labels[k] += f" ({unit.strip(' ()[]')})"
            if not is_frequency(block.labels[first]):
                raise ValueError(f"the frequency is headed {quoted(block.labels[first])}")
        elif _has_values(cells[:first] + cells[first + 1 :]):
            if not re.match(r"(?i)\s*(total|sum|mean|average|min|max)", stimulus):
                raise ValueError(f"the frequency {quoted(stimulus)} is not a number")
            notes.append(f"{name}, line {number}: the {quoted(stimulus)} row is left out")
        return False
    if not block.used:
        notes += _read_head(block, name)
    # Some instruments write a second value for every format, which is 0 where it has none.
    spare = [cell for cell in cells[len(block.labels) :] if cell.strip()]
    padded = all(quantity(cell) == (0, "") for cell in spare) and len(spare) < len(block.labels)
    if not padded or len(cells) <= block.used[-1]:
        raise ValueError(f"{len(cells)} cells under {len(block.labels)} column heads")
    row = [_value(block, index, cells[index]) for index in block.used]
    for index, value in zip(block.used, row, strict=True):
        if isinstance(value, complex) or index in block.imaginary:
            block.imaginary.setdefault(index, array("d", [0] * len(block.lines))).append(value.imag)
    block.values.extend([value.real for value in row])
    block.lines.append(number)
    return True


def _read_head(block: _Block, name: str) -> list[str]:
    try:
        block.labels = under_merged_heads(block.labels, block.above, block.delimiter)
        block.columns, skipped = read_columns(block.labels, block.above, name)
    except ValueError as error:
        raise problem(name, block.line, str(error)) from None
    if not block.columns:
        heads = ", ".join(quoted(label) for label in block.labels[:4] if label)
        cause = f"no column is one S-parameter with its format, like 'S21 (dB)': {heads}"
        raise problem(name, block.line, cause)
    block.used = sorted({k for c in block.columns for k in (c.index, c.frequency)})
    return [f"{name}: {quoted(label)} is not an S-parameter, and is left out" for label in skipped]


def _has_values(cells: list[str]) -> bool:
    """Whether most of what is in these cells is numbers, unlike the words of a footer."""
    filled = [cell for cell in cells if cell.strip()]
    return 2 * sum(bool(parsed and not parsed[1]) for parsed in map(quantity, filled)) > len(filled)


def _cells(block: _Block, line: str) -> list[str]:
    if not block.lines and block.delimiter not in line.strip() and re.match(r"\s*[-+\d]", line):
        block.delimiter = delimiter_of(line)  # the head was typed with other separators
    if block.delimiter != " ":
        return split_cells(line, block.delimiter)
    return split_cells(re.sub(r"(?i)\s+([kmgt]?hz|db|deg)\b|\s*(/)\s*", r"\1\2", line), " ")


def _value(block: _Block, index: int, cell: str) -> float | complex:
    if is_blank(cell):
        return np.nan
    if cell.strip().lower() == "-inf":
        return -np.inf
    if parsed := quantity(cell):
        value, unit = parsed
        if unit in HERTZ:
            block.units[index] = "hz"
            return value * HERTZ[unit]
        if not unit or part_of(unit):
            if unit:
                block.units[index] = unit
            return value
    if polar := size_and_angle(cell):
        size, in_db, angle_deg = polar
        if in_db or part_of(block.labels[index]) == "db":
            size = 10 ** (min(size, 1000) / 20)
        return complex(size * np.exp(1j * np.radians(angle_deg)))
    try:
        text = re.sub(r"[ij]([\d.e+-]+)$", r"\1j", cell.replace(" ", "").lower())
        return complex(text.replace("i", "j"))
    except ValueError:
        raise ValueError(
            f"{quoted(cell)} under {quoted(block.labels[index])} is not a number"
        ) from None


def _pieces(name: str, block: _Block) -> list[Piece]:
    table = dict(zip(block.used, np.reshape(block.values, (len(block.lines), -1)).T, strict=True))
    stated = re.findall(r"(?im)^\W*freq\w* unit\b(.*)", block.above)
    lines = np.asarray(block.lines)
    grids = {}
    for index in {column.frequency for column in block.columns}:
        label = block.labels[index]
        hertz = hertz_of(block.units.get(index) or label) or (stated and hertz_of(stated[-1]))
        if not hertz and not (table[index] >= _LOWEST_UNSTATED_HZ).any():
            raise problem(name, block.line, f"{quoted(label)} has no unit; head it 'Freq (GHz)'")
        grids[index] = table[index] * (hertz or 1)
    pieces = []
    for column in block.columns:
        f_hz, values = grids[column.frequency], table[column.index]
        if np.isnan(values).all():
            continue
        if column.index in block.imaginary:
            pieces.append(Piece(column.trace, "re", f_hz, values, lines))
            pieces.append(
                Piece(column.trace, "im", f_hz, np.asarray(block.imaginary[column.index]), lines)
            )
            continue
        part = column.part or part_of(block.units.get(column.index, ""))
        if not part:
            label = quoted(block.labels[column.index])
            raise problem(name, block.line, f"{label} has no format; add (dB), (mag) or (deg)")
        pieces.append(Piece(column.trace, part, f_hz, values, lines))
    return pieces
