"""One pass over a Touchstone file: its header, its numbers, and the line each number is on."""

import re
from array import array
from dataclasses import dataclass, field

from butler_lib.measurement.formats.text import (
    numbered_lines,
    problem,
    quantity,
    quoted,
    without_thousands,
)
from butler_lib.measurement.formats.touchstone_header import (
    Options,
    PortImpedances,
    parse_keyword,
    parse_options,
)

_STARTS_AS_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*(?:[ed][-+]?\d+)?(?:[\s;\"]|,-|$)", re.I)
_MAX_COMMENTS = 200


@dataclass
class Scan:
    """What `scan` found. Data line `lines[k]` holds `counts[k]` of the `values`."""

    name: str
    options: Options | None = None
    bare_options: bool = False  # a lone #, which may be only a remark
    keywords: dict[str, str] = field(default_factory=dict)
    keyword_lines: dict[str, int] = field(default_factory=dict)
    reference: list[float] = field(default_factory=list)
    impedances: PortImpedances = field(default_factory=PortImpedances)
    values: array = field(default_factory=lambda: array("d"))
    counts: array = field(default_factory=lambda: array("q"))
    lines: array = field(default_factory=lambda: array("q"))
    comments: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def scan(name: str, text: str) -> Scan:
    found = Scan(name)
    section = "network data"
    bad_option = None
    for number, raw in numbered_lines(text):
        line, mark, comment = raw.partition("!")
        line = line.strip(' \t",;')
        if not line or line.startswith("```"):  # the fence of text pasted from a chat
            if mark and found.lines:
                found.impedances.read(comment)
            elif mark and len(found.comments) < _MAX_COMMENTS:
                found.comments.append(comment.rstrip())
            continue
        found.impedances.open = False
        if section == "begin information" and not re.search(r"(?i)end[ _]+information", line):
            continue
        try:
            if line[0] == "[":
                section = _keyword(found, line, number)
            elif line[0] == "#":
                bad_option = _option(found, line, number) or bad_option
            elif section == "reference" and _wants_reference(found):
                found.reference += _numbers(line)
            elif section == "mixed-mode order" and re.match(r"(?i)[sdc]\d", line):
                found.keywords[section] += f" {line.lower()}"
            elif section == "end":
                raise ValueError("there is more after [End]; is this two files joined?")
            elif section != "noise data":
                _data(found, line, number)
        except ValueError as error:
            raise problem(name, number, str(error)) from None
    if found.options is None and bad_option:
        raise problem(name, *bad_option)
    return found


def _wants_reference(found: Scan) -> bool:
    ports = found.keywords.get("number of ports")
    return ports is None or len(found.reference) < int(ports)


def _keyword(found: Scan, line: str, number: int) -> str:
    name, value = parse_keyword(line)
    if found.keywords.setdefault(name, value) != value:
        raise ValueError(f"[{name}] is given twice, with different values")
    found.keyword_lines[name] = number
    if name == "reference":
        found.reference = _numbers(value)
    return name


def _option(found: Scan, line: str, number: int) -> tuple[int, str] | None:
    """Take an option line. One that does not parse may be a remark, so its cause is returned."""
    try:
        options = parse_options(line[1:])
    except ValueError as error:
        return number, str(error)
    bare = not line[1:].strip()
    if found.options is None or (found.bare_options and not found.lines and not bare):
        if found.lines:
            raise ValueError("the option line comes after the data")
        found.options, found.bare_options = options, bare
    elif options != found.options and not bare:
        if found.lines:
            raise ValueError("a second, different option line; is this two files joined?")
        found.notes.append(f"{found.name}, line {number}: a second option line is ignored")
    return None


def _data(found: Scan, line: str, number: int) -> None:
    try:
        values = _numbers(line)
    except ValueError:
        # Text above the data is a title or column heads. A broken first row is not text.
        row_like = _STARTS_AS_NUMBER.match(line) and len(re.findall(r"[a-z]{2,}", line, re.I)) < 2
        if found.lines or row_like:
            raise
        if len(found.comments) < _MAX_COMMENTS:
            found.comments.append(line)
        return
    found.values.extend(values)
    found.counts.append(len(values))
    found.lines.append(number)


def _numbers(line: str) -> list[float]:
    try:
        return list(map(float, line.split()))
    except ValueError:
        pass
    if '"' in line:
        cells = [a or b for a, b in re.findall(r'"([^"]*)"|([^\s,;"]+)', _requoted(line))]
    elif ";" in line:
        cells = line.split(";")
    elif ", " in line or not re.search(r"\s", line):
        cells = line.split(",")
    else:
        cells = line.split("\t" if "\t" in line and " " not in line else None)
    values = []
    for cell in without_thousands(cells):
        parsed = quantity(cell)
        if parsed and not parsed[1]:
            values.append(parsed[0])
        elif cell.strip().lower() in ("-inf", "-1.#inf"):
            values.append(float("-inf"))
        else:
            raise ValueError(f"{quoted(cell)} is not a number" if cell.strip() else "an empty cell")
    return values


def _requoted(line: str) -> str:
    """Put back the outer quotes that trimming the line took off."""
    if re.match(r'[^"]*[^\s,;"]"', line):
        line = '"' + line
    return line + '"' * (line.count('"') % 2)
