"""Which ports of the board a file holds: from its name, or from a port map."""

import re
from pathlib import Path, PureWindowsPath

from butler_lib.errors import InputError
from butler_lib.files import PathLike, read_text
from butler_lib.measurement.formats.text import numbered_lines, problem
from butler_lib.measurement.sweep import MAX_PORTS

Ports = tuple[int, ...]
"""The board port on each port of the VNA, counted from 1."""

# What looks like ports and is not: extensions, "4x4", "2p45GHz", dates, "rev2".
_NOISE = re.compile(
    r"\.?(?<![a-z0-9])[syz]\d{1,2}p(?![a-z0-9])|\.[a-z]{2,4}$|\d+x\d+|\(\d+\)"
    r"|\d+(?:[.p,]\d+)?[ _]?(?:[kmg]hz|mm|dbm?|deg|ohms?)(?![a-z])|\d+[pg]\d+g(?![a-z])"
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
    """Rows of a file name and its ports, such as `sweep_07.s2p, 1, 5`. A head row is optional."""
    name = Path(path).name
    mapping: dict[str, Ports] = {}
    for number, line in numbered_lines(read_text(path, limit_bytes=1_000_000)):
        line = re.sub(r"(^|\s)[#!].*", "", line).strip(" \t,;")
        row = re.fullmatch(
            r"""(.{1,300}?\.[a-z]\w*|\S+?)["']?"""
            r"""((?:[\s,;:=\["]++(?:port ?|p)?\d{1,4}(?:\.0)?)+)["\]]?""",
            line[:1000],
            re.IGNORECASE,
        )
        if not line or (
            not mapping
            and not re.search(r"\.[a-z]", line, re.IGNORECASE)
            and (not row or re.match(r"(?i)\W*(file|name)", line))
        ):
            continue
        if not row:
            raise problem(name, number, "expected a file name and its ports, as in 'a.s2p, 1, 5'")
        file = PureWindowsPath(row[1].strip("\"' ")).name
        ports = tuple(int(port) for port in re.findall(r"(?<![.\d])\d+", row[2]))
        if not all(1 <= port <= MAX_PORTS for port in ports):
            raise problem(name, number, f"ports are counted from 1 to {MAX_PORTS}")
        if mapping.setdefault(file, ports) != ports:
            raise problem(name, number, f"{file} is listed twice, with different ports")
    if not mapping:
        raise InputError(f"{name}: the port map lists no files")
    return mapping
