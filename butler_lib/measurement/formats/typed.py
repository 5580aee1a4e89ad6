"""Tables of loss and phase at one frequency, typed by hand as the papers print them.

Three shapes are read: a list with one path a row, a grid of outputs against inputs, and values
under or beside names such as S51.
"""

import re
from collections.abc import Iterator

from butler_lib.measurement.formats.columns import hertz_of, is_frequency, words_of
from butler_lib.measurement.formats.text import is_blank, quantity, quoted, size_and_angle
from butler_lib.measurement.formats.typed_cells import (
    PORT_LABEL,
    Cell,
    LineError,
    Port,
    Row,
    is_derived,
    is_predicted,
    is_value,
    key_of,
    number_in,
    part_in,
    paths_in,
    port_in,
    values_in,
)

_ARROW = re.compile(r"(?i)(?:port|p)? ?([1-9]\d?) ?(?:-+>?|→|to) ?(?:port|p)? ?([1-9]\d?)")


def cells_of(rows: list[Row], file_name: str) -> list[Cell]:
    for start, (_, labels) in enumerate(rows):
        keys = [key_of(label) for label in labels]
        if "path" in keys or {"in", "out"} <= set(keys):
            title = " ".join(" ".join(cells) for _, cells in rows[:start])
            return list(_listed(labels, keys, rows[start + 1 :], title))
    return list(_grid(rows, file_name)) or list(_named(rows, file_name))


def _listed(labels: list[str], keys: list[str], rows: list[Row], title: str) -> Iterator[Cell]:
    source = f_hz = None
    for line, cells in rows:
        if cells == labels or cells[0].startswith(("#", "!")) or not any(map(is_value, cells)):
            continue
        if any(cells[len(labels) :]):
            raise LineError(line, f"{len(cells)} cells under {len(labels)} column heads")
        keyed = dict(zip(keys, cells, strict=False))
        if {"in", "out"} <= set(keys):
            # An input left blank is the one above, as under a merged cell.
            source = port_in(keyed["in"]) if keyed.get("in") else source
            to = port_in(keyed.get("out", ""))
            if not (source and to):
                raise LineError(line, "the row does not name an input and an output port")
            ports = (to[0], "out"), (source[0], "in")
        elif entries := paths_in(keyed.get("path", "")):
            ports = (entries[0][0] + 1, ""), (entries[0][1] + 1, "")
        elif arrow := _ARROW.fullmatch(keyed.get("path", "")):
            ports = (int(arrow[2]), ""), (int(arrow[1]), "")
        else:
            raise LineError(line, "the row does not name a path such as S51")
        given = [(a, b) for a, key, b in zip(labels, keys, cells, strict=False) if not key]
        for label, cell in given:
            if is_frequency(label) and not is_blank(cell):
                value, unit = number_in(line, cell)
                if not (hertz := hertz_of(unit or label)):
                    raise LineError(line, f"{quoted(label)} has no unit; head it 'Freq (GHz)'")
                f_hz = value * hertz
            elif is_frequency(label) and (cell or f_hz is None):  # left empty, it is the one above
                raise LineError(line, "the row has no frequency")
        for label, cell in given:
            part = part_in(label) or (
                part_in(title) if words_of(label) & {"measured", "value"} else ""
            )
            if (part or size_and_angle(cell)) and not (is_blank(cell) or is_derived(label)):
                for each, value in values_in(line, cell, [label], [part]):
                    yield Cell(line, *ports, each, value, is_predicted(label), f_hz)
        # A step may be given as its target and its error, in two columns.
        steps = [(a, b) for a, b in given if part_in(a) == "step" and not is_blank(b)]
        errors = sum("error" in words_of(a) for a, _ in steps)
        if len(steps) == 2 and errors == 1 and all(is_predicted(a) for a, _ in steps):
            step = sum(number_in(line, b)[0] for _, b in steps)
            yield Cell(line, *ports, "step", step, False, f_hz)


def _named(rows: list[Row], file_name: str) -> Iterator[Cell]:
    """Rows such as `S51, -6.1 dB, 10 deg`, or a row of such names with rows of values under it."""
    heads: list[str] = []
    title = ""
    for line, cells in rows:
        if not any(map(is_value, cells)):
            named = any(map(paths_in, cells))
            heads, title = (cells, title) if named else ([], " ".join(cells))
            continue
        beside = bool(paths_in(cells[0]))
        label = "" if is_value(cells[0]) else cells[0]
        for index, cell in enumerate(cells):
            head = cells[0] if beside else "".join(heads[index : index + 1])
            entries = paths_in(head)
            if not entries or is_blank(cell) or is_derived(label) or (label and not index):
                continue
            (to, source), *before = entries
            if before and before != [(to - 1, source)]:
                raise LineError(line, f"{quoted(head)} is neither one path nor a step")
            own = ["step"] if before else [head, label]
            for part, value in values_in(line, cell, own, [title, file_name]):
                yield Cell(line, (to + 1, ""), (source + 1, ""), part, value, is_predicted(label))


def _grid(rows: list[Row], file_name: str) -> Iterator[Cell]:
    """Each table is a title, rows of heads, then rows that start with a port."""
    heads: list[list[str]] = []
    titles: list[str] = []
    in_body = old_heads = False
    # The ports may label the rows at their right end.
    valued = [c for _, c in rows if is_value(c[0]) and not (port_in(c[0]) or hertz_of(c[0]))]
    if any(PORT_LABEL.match(cells[-1]) for cells in valued):
        rows = [(line, [cells[-1], *cells[:-1]]) for line, cells in rows]
    for line, cells in rows:
        filled = [cell for cell in cells if cell]
        counting = filled == [str(k + 1) for k in range(len(filled))]
        port = port_in(filled[0])
        if port and not counting and any(map(is_value, filled[1:])):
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
        source = next(filter(None, map(port_in, above)), None)
        if source is None or is_derived(" ".join(above)):
            if quantity(cell) and not any(above):
                raise LineError(line, f"{quoted(cell)} stands under no port")
            continue
        for part, value in values_in(line, cell, [" ".join(above), cells[start]], [corner, *clues]):
            yield Cell(line, port, source, part, value, is_predicted(" ".join(above)))


def _heads_ports(cells: list[str]) -> bool:
    return sum(port_in(cell) is not None for cell in cells) > 1


def _above(heads: list[list[str]], index: int, width: int) -> list[str]:
    """The labels over a column. A blank continues the label on its left, as merged cells do."""
    labels = []
    for head in heads:
        if head[0] and len(head) == width - 1 and port_in(head[0]):
            head = ["", *head]  # no corner cell was typed
        if index < len(head) or len(heads) > 1:
            labels.append(next((cell for cell in reversed(head[1 : index + 1]) if cell), ""))
    return labels
