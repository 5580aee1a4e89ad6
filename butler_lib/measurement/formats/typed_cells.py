"""The rows of a typed table, and what one label or value in them says."""

import re
from dataclasses import dataclass
from functools import lru_cache

from butler_lib.measurement.formats.columns import entries_in, part_of, words_of
from butler_lib.measurement.formats.text import (
    HERTZ,
    delimiter_of,
    numbered_lines,
    quantity,
    quoted,
    size_and_angle,
    split_cells,
    split_labels,
)
from butler_lib.measurement.sweep import Entry

_ROLES = {"in": "input|in|from|beam|i", "out": "output|out|to|antenna|ant|element|o|a"}
PORT_LABEL = re.compile(
    rf"(?<![a-z0-9.])(?:(?P<in>{_ROLES['in']})|(?P<out>{_ROLES['out']})|port|p)"
    r"[ _#]*(?:port|p)?[ _#]*(?P<number>[1-9]\d{0,2})(?![\d.])",
    re.IGNORECASE,
)
_LONGEST_LINE = 10_000
_STEP = {"step", "ppd", "progressive"}
_PREDICTED = {"ideal", "target", "simulated", "simulation", "sim", "expected", "theory", "error"}
_DERIVED = {"imbalance", "imb", "ripple", "spread", "mean", "average", "std", "tolerance"}

Row = tuple[int, list[str]]
Port = tuple[int, str]  # its number, and "in", "out" or "" for the role its label gives


@dataclass(frozen=True)
class Cell:
    """One typed value. `part` is as in `columns.part_of`, or `step` from the output before."""

    line: int
    to: Port
    source: Port
    part: str
    value: float
    predicted: bool
    f_hz: float | None = None


class LineError(ValueError):
    """A cause and its line, for the caller to join with the file's name."""


def rows_of(text: str) -> list[Row]:
    lines = [(number, line) for number, line in numbered_lines(text) if line.strip("-=+|: \t")]
    if long := [number for number, line in lines if len(line.rstrip(",;\t ")) > _LONGEST_LINE]:
        raise LineError(long[0], f"a typed table's line is limited to {_LONGEST_LINE:,} characters")
    marks = [delimiter_of(line) for _, line in lines if len(re.findall(r"\d+", line)) > 1]
    delimiter = max(dict.fromkeys(marks), key=marks.count, default=",")
    if delimiter == "," and any(re.search(r"\d,\d+ +[-\d]+,\d", line) for _, line in lines):
        delimiter = " "
    rows = []
    for number, line in lines:
        if delimiter == " ":
            line = re.sub(r"(?i)\b(port|input|output|in|out) (?=\d)", r"\1", line)
            line = re.sub(r"(?i)(?<=\d) (db|deg|[kmg]?hz)\b", r"\1", line)
            numeric = any(map(quantity, line.split()[1:]))
            cells = line.split() if numeric else split_labels(line, " ")
            if not any(
                key_of(cell) == "out" or key_of(cell) == "path" or port_in(cell) or paths_in(cell)
                for cell in cells
            ):
                cells = [line.strip()]  # a title
        else:
            cells = [cell.strip() for cell in split_cells(line, delimiter)]
        if any(cells):
            rows.append((number, cells))
    return rows


def key_of(label: str) -> str:
    """What a list's column is keyed by: `in`, `out`, `path`, or nothing."""
    name = re.sub(r"[\W_]+|port|number|no\b", "", label.lower())
    if name in ("path", "pair", "s", "parameter", "sparameter", "sparam", "param", "sij", "entry"):
        return "path"
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, name)), "")


@lru_cache(maxsize=256)  # a head is read again for each row
def part_in(label: str) -> str:
    words = words_of(label)
    if words & {"loss", "db"} and words & {"phase", "phases", "deg"}:
        return ""  # a title over both
    return "step" if words & _STEP else part_of(label)


def port_in(label: str) -> Port | None:
    if re.fullmatch(r"[1-9]\d{0,2}(\.0+)?", label):
        return int(float(label)), ""
    found = PORT_LABEL.search(label)
    return found and (int(found["number"]), "in" if found["in"] else "out" if found["out"] else "")


def number_in(line: int, cell: str) -> tuple[float, str]:
    # A step may be printed as its target plus its error, as in "-45°+12.3°".
    terms = re.fullmatch(r"([-+]?[\d.,]+)°?\s*([-+][\d.,]+)°", cell.replace(" ", ""))
    parsed = [quantity(term) for term in (terms.groups() if terms else [cell.strip("*")])]
    values = [p for p in parsed if p and (not p[1] or part_of(p[1]) or p[1] in HERTZ)]
    if len(values) < len(parsed):
        raise LineError(line, f"{quoted(cell)} is not a number")
    return sum(value for value, _ in values), values[0][1]


def paths_in(label: str) -> list[Entry]:
    """The S-parameters that a label names. Free text may only look like one, as S0 does."""
    try:
        return entries_in(label)
    except ValueError:
        return []


def is_value(cell: str) -> bool:
    return bool(quantity(cell) or size_and_angle(cell))


def is_predicted(label: str) -> bool:
    return bool(words_of(label) & _PREDICTED)


def is_derived(label: str) -> bool:
    """Whether a row or column sums others up, and so is no path's own value."""
    return bool(words_of(label) & _DERIVED)


def values_in(line: int, cell: str, own: list[str], clues: list[str]) -> list[tuple[str, float]]:
    """The parts in a cell: as its `own` labels say, or else its unit, or else `clues`."""
    if polar := size_and_angle(cell):
        size, in_db, angle_deg = polar
        in_db = in_db or bool(words_of(" ".join((*own, *clues))) & {"db", "loss"})
        return [("db" if in_db else "mag", size), ("deg", angle_deg)]
    value, unit = number_in(line, cell)
    if not (part := next(filter(None, map(part_in, (*own, unit, *clues))), "")):
        raise LineError(line, "nothing says whether this is loss (dB) or phase (deg)")
    return [(part, value)]
