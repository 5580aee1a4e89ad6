"""Tables of loss and phase at one frequency, typed by hand as the papers print them.

Two shapes are read: a list with one path a row, and a grid of outputs against inputs.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from butler_lib.measurement.formats.columns import (
    entries_in,
    hertz_of,
    is_frequency,
    part_of,
    words_of,
)
from butler_lib.measurement.formats.text import (
    HERTZ,
    delimiter_of,
    is_blank,
    numbered_lines,
    quantity,
    quoted,
    split_cells,
    split_labels,
)

_ROLES = {"in": "input|in|from|beam|i", "out": "output|out|to|antenna|ant|element|o|a"}
_PORT = re.compile(
    rf"(?<![a-z0-9.])(?:(?P<in>{_ROLES['in']})|(?P<out>{_ROLES['out']})|port|p)"
    r"[ _#]*(?:port|p)?[ _#]*(?P<number>[1-9]\d{0,2})(?![\d.])",
    re.IGNORECASE,
)
_STEP = {"step", "ppd", "progressive"}
_PREDICTED = {"ideal", "target", "simulated", "simulation", "sim", "expected", "theory", "error"}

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
                _key_of(cell) == "out" or _key_of(cell) == "path" or _port(cell) or entries_in(cell)
                for cell in cells
            ):
                cells = [line.strip()]  # a title
        else:
            cells = [cell.strip() for cell in split_cells(line, delimiter)]
        if any(cells):
            rows.append((number, cells))
    return rows


def cells_of(rows: list[Row], file_name: str) -> list[Cell]:
    for start, (_, labels) in enumerate(rows):
        keys = [_key_of(label) for label in labels]
        if "path" in keys or {"in", "out"} <= set(keys):
            title = " ".join(" ".join(cells) for _, cells in rows[:start])
            return list(_listed(labels, keys, rows[start + 1 :], title))
    return list(_grid(rows, file_name))


def _key_of(label: str) -> str:
    """What a list's column is keyed by: `in`, `out`, `path`, or nothing."""
    name = re.sub(r"[\W_]+|port|number|no\b", "", label.lower())
    if name in ("path", "parameter", "sparameter", "sparam", "param", "sij", "entry"):
        return "path"
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, name)), "")


def _part(label: str) -> str:
    words = words_of(label)
    if words & {"loss", "db"} and words & {"phase", "phases", "deg"}:
        return ""  # a title over both
    return "step" if words & _STEP else part_of(label)


def _port(label: str) -> Port | None:
    if re.fullmatch(r"[1-9]\d{0,2}(\.0+)?", label):
        return int(float(label)), ""
    found = _PORT.search(label)
    return found and (int(found["number"]), "in" if found["in"] else "out" if found["out"] else "")


def _number(line: int, cell: str) -> tuple[float, str]:
    # A step may be printed as its target plus its error, as in "-45°+12.3°".
    terms = re.fullmatch(r"([-+]?[\d.,]+)°?\s*([-+][\d.,]+)°", cell.replace(" ", ""))
    parsed = [quantity(term) for term in (terms.groups() if terms else [cell.strip("*")])]
    values = [p for p in parsed if p and (not p[1] or part_of(p[1]) or p[1] in HERTZ)]
    if len(values) < len(parsed):
        raise LineError(line, f"{quoted(cell)} is not a number")
    return sum(value for value, _ in values), values[0][1]


def _listed(labels: list[str], keys: list[str], rows: list[Row], title: str) -> Iterator[Cell]:
    source = None
    for line, cells in rows:
        if cells == labels or cells[0].startswith(("#", "!")) or not any(map(quantity, cells)):
            continue
        if any(cells[len(labels) :]):
            raise LineError(line, f"{len(cells)} cells under {len(labels)} column heads")
        keyed = dict(zip(keys, cells, strict=False))
        if {"in", "out"} <= set(keys):
            # An input left blank is the one above, as under a merged cell.
            source = _port(keyed["in"]) if keyed.get("in") else source
            to = _port(keyed.get("out", ""))
            if not (source and to):
                raise LineError(line, "the row does not name an input and an output port")
            ports = (to[0], "out"), (source[0], "in")
        elif entries := entries_in(keyed.get("path", "")):
            ports = (entries[0][0] + 1, ""), (entries[0][1] + 1, "")
        else:
            raise LineError(line, "the row does not name a path such as S51")
        given = [(a, b) for a, key, b in zip(labels, keys, cells, strict=False) if not key]
        f_hz = None
        for label, cell in given:
            if is_frequency(label) and not is_blank(cell):
                value, unit = _number(line, cell)
                if not (hertz := hertz_of(unit or label)):
                    raise LineError(line, f"{quoted(label)} has no unit; head it 'Freq (GHz)'")
                f_hz = value * hertz
        for label, cell in given:
            part = _part(label) or (_part(title) if words_of(label) & {"measured", "value"} else "")
            if part and not is_blank(cell):
                predicted = bool(words_of(label) & _PREDICTED)
                yield Cell(line, *ports, part, _number(line, cell)[0], predicted, f_hz)


def _grid(rows: list[Row], file_name: str) -> Iterator[Cell]:
    """Each table is a title, rows of heads, then rows that start with a port."""
    heads: list[list[str]] = []
    titles: list[str] = []
    in_body = old_heads = False
    # The ports may label the rows at their right end.
    if any(_PORT.match(c[-1]) and quantity(c[0]) and not _port(c[0]) for _, c in rows):
        rows = [(line, [cells[-1], *cells[:-1]]) for line, cells in rows]
    for line, cells in rows:
        filled = [cell for cell in cells if cell]
        counting = filled == [str(k + 1) for k in range(len(filled))]
        port = _port(filled[0])
        if port and not counting and any(map(quantity, filled[1:])):
            in_body = old_heads = True
            yield from _grid_row(line, cells, port, heads, (*titles, file_name))
        elif len(filled) == 1:
            titles, in_body = [filled[0], *([] if in_body else titles[:5])], False
        elif _heads_ports(cells) or not any(map(quantity, cells)):
            heads = [*([] if old_heads else heads[-3:]), cells]
            titles, in_body, old_heads = [] if in_body else titles, False, False


def _grid_row(
    line: int, cells: list[str], port: Port, heads: list[list[str]], clues: tuple[str, ...]
) -> Iterator[Cell]:
    start = next(k for k, cell in enumerate(cells) if cell)
    corner = " ".join(" ".join(head[: start + 1] if _heads_ports(head) else head) for head in heads)
    for index, cell in enumerate(cells[start + 1 :], start + 1):
        if is_blank(cell) or not heads:
            continue
        above = _above(heads, index, len(cells))
        source = next(filter(None, map(_port, above)), None)
        if source is None:
            if quantity(cell) and not any(above):
                raise LineError(line, f"{quoted(cell)} stands under no port")
            continue
        value, unit = _number(line, cell)
        parts = map(_part, (" ".join(above), cells[start], unit, corner, *clues))
        if not (part := next(filter(None, parts), "")):
            raise LineError(line, "nothing says whether this is loss (dB) or phase (deg)")
        predicted = bool(words_of(" ".join(above)) & _PREDICTED)
        yield Cell(line, port, source, part, value, predicted)


def _heads_ports(cells: list[str]) -> bool:
    return sum(_port(cell) is not None for cell in cells) > 1


def _above(heads: list[list[str]], index: int, width: int) -> list[str]:
    """The labels over a column. A blank continues the label on its left, as merged cells do."""
    labels = []
    for head in heads:
        if head[0] and len(head) == width - 1 and _port(head[0]):
            head = ["", *head]  # no corner cell was typed
        if index < len(head) or len(heads) > 1:
            labels.append(next((cell for cell in reversed(head[1 : index + 1]) if cell), ""))
    return labels
