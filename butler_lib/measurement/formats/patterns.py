"""Measured beams: tables of level against angle, from a turntable or typed by hand."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from butler_lib.errors import InputError
from butler_lib.measurement.formats.columns import hertz_of, is_frequency
from butler_lib.measurement.formats.text import (
    delimiter_of,
    is_blank,
    numbered_lines,
    problem,
    quantity,
    quoted,
    split_cells,
    split_labels,
)
from butler_lib.measurement.formats.typed_cells import is_predicted
from butler_lib.measurement.sweep import Real

MAX_CHARACTERS = 5_000_000
_ANGLE = {"ang", "angle", "theta", "θ", "azimuth", "az", "bearing", "winkel", "ángulo", "angulo"}
_LEVEL = {"db", "dbm", "dbi", "gain", "level", "power", "rssi"}
_LINEAR = {"w", "mw", "uw", "v", "mv", "uv", "lin", "linear"}
_INPUT = re.compile(r"(?i)(?<![a-z])(?:input|port|beam|in|p)[ _#-]*(\d\d?)(?!\d|[.,]\d)")


class Pattern(NamedTuple):
    """One input's beam. `f_ghz` is None unless the table states it."""

    name: str
    input: int
    angles_deg: Real
    levels_db: Real
    f_ghz: float | None = None


def _words(label: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", label.lower()))


def _is_angle(label: str) -> bool:
    return bool(_words(label) & _ANGLE) and not re.search(r"(?i)s\W?\d", label)


def _is_input(label: str) -> bool:
    return bool(re.fullmatch(r"(?i)(input|beam|port|in)([ _]?(port|no|number))?\.?", label))


def _head(line: str) -> tuple[list[str], str] | None:
    """A head whose rows are keyed by the angle: only an input or a frequency stands before it."""
    for delimiter in dict.fromkeys((delimiter_of(line), " ")):
        labels = split_labels(line, delimiter)
        keys = [x for x in labels if x and not _is_input(x) and not is_frequency(x)]
        if len(keys) > 2 and sum(not _INPUT.search(x) or _is_angle(x) for x in keys) == 1:
            keys.sort(key=lambda x: not _is_angle(x))  # among inputs alone, it may stand anywhere
        worded = any(_words(x) & (_LEVEL | _LINEAR) or _INPUT.search(x) for x in keys[1:])
        if worded and _is_angle(keys[0]) and not any(map(quantity, keys)):
            return labels, delimiter
    return None


def read_patterns(name: str, text: str) -> tuple[list[Pattern], list[str]] | None:
    """The beams in a table, and notes on what is left out. None if it is no such table."""
    lines = list(numbered_lines(text[:MAX_CHARACTERS]))
    heads = ((k, _head(line[:2000])) for k, (_, line) in enumerate(lines[:50]))
    start, head = next(((k, found) for k, found in heads if found), (0, None))
    if not head:
        return None
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{name}: a beam table is limited to {MAX_CHARACTERS:,} characters")
    labels, delimiter = head
    notes: list[str] = []
    angle = next(k for k, label in enumerate(labels) if _is_angle(label))
    keyed = next((k for k, label in enumerate(labels) if _is_input(label)), None)
    tuned = next((k for k, label in enumerate(labels) if is_frequency(label)), None)
    if tuned is not None and not hertz_of(labels[tuned]):
        raise problem(name, lines[start][0], "the frequency has no unit; head it 'Freq (GHz)'")
    columns = _level_columns(name, labels, {angle, keyed, tuned}, keyed is not None, notes)
    points: dict[tuple[int, float | None], dict[float, float]] = defaultdict(dict)
    for number, line in lines[start + 1 :]:
        cells = split_cells(re.sub(r"(?i) +(°|deg|db[mi]?)\b", r"\1", line), delimiter)
        if split_labels(line, delimiter) == labels or not any(map(quantity, cells)):
            continue
        if any(cell.strip() for cell in cells[len(labels) :]):
            raise problem(name, number, f"{len(cells)} cells under {len(labels)} column heads")
        cells += [""] * len(labels)
        if re.match(
            r"(?i)\s*(#(?![a-z/0]+[!?]|n/a|##)|total|sum|mean|average|min|max|peak)",
            line.strip(',;"\t'),
        ):
            notes.append(f"{name}, line {number}: it is no reading, and is left out")
            continue
        at = _number(name, number, cells[angle], "°", "deg")
        at = float(np.degrees(at)) if _words(labels[angle]) & {"rad", "radians"} else at
        if abs(at) > 360:
            raise problem(name, number, f"{quoted(cells[angle])} is not an angle")
        f_ghz = None
        if tuned is not None:
            f_ghz = _number(name, number, cells[tuned]) * (hertz_of(labels[tuned]) or 0) / 1e9
        for index, port in columns.items():
            if keyed is not None:
                port = int(_number(name, number, _INPUT.sub(r"\1", cells[keyed])))
            if not is_blank(cells[index]):
                level = _number(name, number, cells[index], "db", "dbm", "dbi")
                # 270° is −90°. A full turn ends where it began, with a reading of its own.
                trace, place = points[port, f_ghz], (at + 180) % 360 - 180
                if trace.setdefault(place, level) != level and at not in (180, 360):
                    raise problem(name, number, f"input {port} has two levels at {at:g}°")
    if not points or min(map(len, points.values())) < 3:
        raise InputError(f"{name}: a beam needs levels at three angles or more")
    patterns = [
        Pattern(name, port, np.array(sorted(t)), np.array([t[a] for a in sorted(t)]), f_ghz)
        for (port, f_ghz), t in points.items()
    ]
    return patterns, notes


def _level_columns(
    name: str, labels: list[str], keys: set[int | None], keyed: bool, notes: list[str]
) -> dict[int, int]:
    """The input of each column of levels: from its head, or else from the file's name."""
    columns = {}
    for index, label in enumerate(labels):
        words, port = _words(label), _INPUT.search(label)
        if index in keys or not label:
            continue
        if words & _LINEAR and not words & {"db", "dbm", "dbi"}:
            raise InputError(f"{name}: {quoted(label)} is not in decibels; convert it")
        other = is_predicted(label) or words & {"phase", "cross", "xpol", "deg"}
        if other or not (port or words & _LEVEL):
            notes.append(f"{name}: {quoted(label)} is not a measured level, and is left out")
        else:
            columns[index] = int(port[1]) if port else 0
    named = {int(port) for port in _INPUT.findall(name.rpartition(".")[0] or name)}
    if len(set(columns.values())) < len(columns) or (len(columns) > 1 and 0 in columns.values()):
        raise InputError(f"{name}: its columns need an input each; head them like 'Input 1 (dB)'")
    if len(columns) == 1 and not keyed:
        [(index, own)] = columns.items()
        if own and named - {own}:
            raise InputError(f"{name}: its name and its column give different inputs")
        if not own and len(named) != 1:
            raise InputError(f"{name}: a beam, but of which input? Name the file like beam_port1")
        columns[index] = own or named.pop()
    return columns


def _number(name: str, line: int, cell: str, *units: str) -> float:
    parsed = quantity(cell)
    if not parsed or parsed[1] not in ("", *units) or not abs(parsed[0]) < 1e13:
        raise problem(name, line, f"{quoted(cell)} is not a number")
    return parsed[0]
