"""Which ports of the board a file holds: from its name, or from a port map."""

import re
from pathlib import Path, PureWindowsPath

from butler_lib.errors import InputError
from butler_lib.files import PathLike, read_text
from butler_lib.measurement.formats.text import numbered_lines, problem, quoted, split_cells
from butler_lib.measurement.sweep import MAX_PORTS

Ports = tuple[int, ...]
"""The board port on each port of the VNA, counted from 1."""

# What looks like ports and is not: extensions, "4x4", "2p45GHz", dates, "rev2".
_NOISE = re.compile(
    r"\.?(?<![a-z0-9])[syz]\d{1,2}p(?![a-z0-9])|\.[a-z]{2,4}$|\d+x\d+|\(\d+\)"
    r"|\d+(?:[.p,]\d+)?[ _]?(?:[kmg]hz|mm|dbm?|deg ?[cf]?|ohms?)(?![a-z])|\d+[pg]\d+g(?![a-z])"
    r"|(?<![a-z\d])(?:f[0c]?|er)_?\d+p\d+"
    r"|\d{4}[-_.]\d\d[-_.]\d\d|\d\d[-_.]\d\d[-_.]\d{4}"
    r"|(?<![a-z])(?:rev|ver|v|run|board|sn|try|take)[ _-]?\d+(?:\.\d+)?"
)
_GAP = r"(?:[ _,-]|to|and)"
_IN, _OUT = (
    r"(?:input|in|i)[ _-]?(?:port|p)?(\d\d?)",
    r"(?:output|out|o|ant)[ _-]?(?:port|p)?(\d\d?)",
)
_NOT_A_WORD = r"(?<!swee|setu|grou|stri)(?<!ste|chi|tem|loo)(?<!ex|tm)"  # sweep12, step12, ...
_WORD = r"(?:ports?|p)[ _-]?"
_PORT_CELL = re.compile(r"(?i)(?:port ?|p)?(\d{1,4})(?:[.,]0+)?(?:e\+?0+)?")


def family(name: str, *, ports_named: bool = True) -> str:
    """A file's name without its ports and its extension, which leaves the board's name."""
    stem = re.sub(r"(?i)(\.[a-z]\w{1,4})+$", "", name)
    if ports_named:
        stem = re.sub(r"(?<=[A-Za-z])(?=(?:P|S|In|Port)\d)", "_", stem)
        word = r"(?:(?:input|output|in|out|ports?|ant|[tr]x|ch|[pios])[ _-]?){1,2}"
        worded = rf"(?i)(?<![a-z]){word}\d+(?:{_GAP}*{word}\d+|{_GAP}+\d\d?(?![\d.a-z])){{0,7}}"
        stem, found = re.subn(worded, " ", stem)
        if not found:  # bare digits, which are the last that could be ports
            stem = re.sub(
                r"(?i)(.*)(?<!\d)(?:[1-9](?:\D{0,4}[1-9]|[_-]\d\d))(?![\d.])", r"\1 ", stem
            )
    return " ".join(re.findall(r"[^\W_]+", stem))


def ports_in_name(name: str, count: int) -> tuple[Ports, bool] | None:
    """The `count` ports that a name gives, and whether it gives them as an input and an output.

    `p15`, `P1P5`, `port1_port5`, `1-5`, `in1_out5` and `S51` all put the VNA's port 1 on port 1
    and its port 2 on port 5. `p1256` and `P1P2P5P6` are for four-port files.
    """
    spaced = re.sub(r"(?<=[A-Za-z])(?=(?:P|S|In|Port)\d)", "_", name)
    text = _NOISE.sub(" ~ ", spaced.lower())
    if count == 2:
        for pattern, turn in ((rf"{_IN}{_GAP}*{_OUT}", 1), (rf"{_OUT}{_GAP}*{_IN}", -1)):
            if found := re.search(rf"(?<![a-z]){pattern}(?!\d)", text):
                return (int(found[1]), int(found[2]))[::turn], True
    if count == 4 and (found := re.search(r"(?<![a-z])in(\d\d)[ _-]?out(\d\d)(?!\d)", text)):
        return tuple(map(int, found[1] + found[2])), False
    digit, number, more = r"([1-9])", r"(0?[1-9]\d?)", count - 1
    patterns = [
        (rf"(?<![a-z]){_WORD}{number}" + rf"{_GAP}*{_WORD}{number}" * more + rf"(?!{_GAP}*p\d)", 1),
        (rf"(?<![a-z]){_WORD}{digit}" + rf"{_GAP}*{digit}" * more, 1),
        (rf"(?<![a-z]){_WORD}{number}" + rf"{_GAP}+{number}" * more, 1),
    ]
    if count == 2:
        patterns += [
            (rf"(?<![a-z])s{digit}{digit}|(?<![a-z])s{number}[_,-]{number}", -1),
            (rf"{_NOT_A_WORD}p{digit}{digit}", 1),
        ]
    if count > 1:
        # Bare digits might be a serial number, so they count only with separators or alone.
        patterns += [
            (rf"(?<![a-z\d.])(?<!\d[ _,-]){number}" + rf"{_GAP}+{number}" * more + r"(?!.\d)", 1),
            (r"^" + digit * count + r"(?= ~ )", 1),
        ]
    for pattern, turn in patterns:
        readings = {
            tuple(int(group) for group in found.groups() if group)[::turn]
            for found in re.finditer(rf"(?:{pattern})(?!\d)", text)
        }
        if len(readings) > 1:
            listed = " or ".join("-".join(map(str, ports)) for ports in sorted(readings))
            raise InputError(f"{name}: the name could mean ports {listed}; give a port map")
        if readings:
            return readings.pop(), False
    return None


def pattern_of(name: str, count: int) -> str:
    """A name without its last `count` digits, which a set of names from one board shares."""
    return without_last_digits(_NOISE.sub(" ~ ", name.lower()), count)


def without_last_digits(text: str, count: int) -> str:
    return re.sub(r"\d", "", text[::-1], count=count)[::-1]


def ports_at_end(names: list[str], count: int) -> list[Ports] | None:
    """The ports of a set of names such as `butler_15` or `ch1_ch5`, if each ends in its own.

    One such name could be a serial number. A run of those soon has a 0 or a repeated digit.
    """
    ending = r"(?<!\d)(?:" + r"\D{0,4}".join([r"([1-9])"] * count) + r")\D*$"
    sets = []
    for name in names:
        found = re.search(ending, _NOISE.sub(" ~ ", name.lower()))
        if not found or len(set(found.groups())) < count:
            return None
        turn = -1 if count == 2 and found.string[: found.start()].endswith("s") else 1
        sets.append(tuple(map(int, found.groups()))[::turn])
    return sets if count > 1 and len(set(sets)) == len(sets) > 2 else None


def read_port_map(path: PathLike) -> dict[str, Ports]:
    """Rows of a file name and its ports, such as `sweep_07.s2p, 1, 5`.

    A head row is optional. Columns that it does not name as ports are notes, and are passed over.
    """
    name = Path(path).name
    mapping: dict[str, Ports] = {}
    columns: list[int] = []  # of the file, and then of each port of the VNA
    for number, line in numbered_lines(read_text(path, limit_bytes=1_000_000)):
        cells = _cells(re.sub(r"(^|\s)[#!].*", "", line[:1000]))
        filled = [cell for cell in cells if cell]
        if not filled or re.fullmatch(r"(?i)totals?:?|```\w*", filled[0]):
            continue
        if not any(re.search(r"(?i)\.[a-z]", cell) for cell in filled):
            if heads := _map_columns(cells):
                columns = heads
                continue
            if not mapping and not any(map(_PORT_CELL.fullmatch, filled[1:])):
                continue  # a title
        if columns:
            file, *given = ((cells + [""] * max(columns))[k] for k in columns)
        else:
            file, *given = cells[cells.index(filled[0]) :]
            while given and not re.fullmatch(r"\W*(port ?|p)?\d\W*\d*|n/?a|\W*", given[-1], re.I):
                given.pop()  # a note
        while given and not given[-1]:
            given.pop()
        for k, cell in enumerate(given, 1):
            if not _PORT_CELL.fullmatch(cell):
                cause = f"{quoted(cell)} is not a port" if cell else f"vna{k} is empty"
                raise problem(name, number, cause)
        if not (file and given):
            raise problem(name, number, "expected a file name and its ports, as in 'a.s2p, 1, 5'")
        file, ports = (
            PureWindowsPath(file).name,
            tuple(int(_PORT_CELL.sub(r"\1", c)) for c in given),
        )
        if not all(1 <= port <= MAX_PORTS for port in ports) or len(set(ports)) < len(ports):
            raise problem(name, number, f"the ports must differ, and be from 1 to {MAX_PORTS}")
        if mapping.setdefault(file, ports) != ports:
            raise problem(name, number, f"{file} is listed twice, with different ports")
    if not mapping:
        raise InputError(f"{name}: the port map lists no files")
    return mapping


def _cells(line: str) -> list[str]:
    """Split on a spreadsheet's separator, which can leave a cell empty; or else as one types."""
    typed = re.fullmatch(
        r"(?i)(.+?\.[a-z]\w*\W?|\S+)((?:[\s:=\[]+(?:port ?|p)?\d[\d,]*)+)\]?\s*", line
    )
    mark = next((mark for mark in "\t;|," if mark in re.sub(r'"[^"]*"', "", line)), "")
    if typed and (not mark or mark == "," and "," not in typed[1]):
        cells = [typed[1].rstrip(":="), *re.findall(r"\d+", typed[2])]
    else:
        cells = split_cells(line, mark or " ")
    return [cell.strip("\"' \t") for cell in cells]


def _map_columns(heads: list[str]) -> list[int]:
    """Which columns of a head row are the file and the VNA's ports, in their order."""
    files = [k for k, head in enumerate(heads) if re.match(r"(?i)file|name|datei|trace", head)]
    ports = []
    for k, head in enumerate(heads):
        found = re.fullmatch(r"(?i)(?:vna|port|ch|p)[ _-]*(?:port|p)?[ _#-]*([1-9a-d])", head)
        word = {"from": 1, "in": 1, "input": 1, "to": 2, "out": 2, "output": 2}.get(head.lower())
        if found or word:
            ports.append((word or "123456789abcd".index(found[1].lower()) % 9 + 1, k))  # type: ignore[index]
    if files and not ports:
        ports = list(enumerate((k for k, head in enumerate(heads) if k > files[0] and head), 1))
    in_order = [port for port, _ in sorted(ports)] == list(range(1, len(ports) + 1))
    return [files[0], *(k for _, k in sorted(ports))] if files and ports and in_order else []
