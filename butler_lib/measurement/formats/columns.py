"""What the head of a column says: which S-parameter, which part of it, in which unit."""

import re
from dataclasses import dataclass

from butler_lib.measurement.formats.text import FREQUENCY_UNIT, HERTZ, split_labels
from butler_lib.measurement.sweep import Entry

_PORT = r"[^,()\[\]]*"
_ENTRY = re.compile(
    r"(?<![a-z])(?:re|im|db|mag|ang)?st?(?:"
    rf"\s*[(\[]({_PORT}),({_PORT})[)\]]"  # S(2,1), S[2,1], S(Port2,Port1), S(2:1,1:1)
    r"|[ _]?(\d+)(?:\(\d+\))?[,_](\d+)(?:\(\d+\))?(?!\d)"  # S2,1, S2(1),1(1), S12_1
    r"|[ _{(]{0,2}(\d)(\d)(?!\d))",  # S21, S_21, S_{21}
    re.IGNORECASE,
)
_FREQUENCY = re.compile(
    r"(?:\w+\.)?(?:f|freq\w*|fréquence|frecuencia|stimulus)\d*"
    r"(?:[\s_.,/(\[]*(?:in )?[kmgt]?hz[)\]]?)?(?:\s*\[\])?|[kmgt]?hz",
    re.IGNORECASE,
)
_NOT_S = {"vswr", "swr", "delay", "groupdelay", "ohm", "ohms", "impedance", "dbm", "diff", "sqr"}
_NOT_S |= {"mem", "memory", "unwrapped", "theta", "ns", "ps", "sec", "rs", "xs", "z"}
_OHMS = {"ohm", "ohms", "impedance"}
# The first match wins: "magnitude in dB" is in dB, and "ang_deg(...) [rad]" is in radians.
_PARTS = (
    ("rad", {"rad", "radian", "radians", "phaserad"}),
    (
        "deg",
        {
            "deg",
            "degree",
            "degrees",
            "°",
            "phase",
            "phases",
            "ang",
            "angle",
            "cang",
            "arg",
            "pha",
            "ph",
        },
    ),
    ("loss", {"loss", "losses", "il", "rl", "attenuation"}),
    ("db", {"db", "logmag", "logm", "log", "mlog", "decibel", "decibels"}),
    ("re", {"re", "real"}),
    ("im", {"im", "imag", "imaginary"}),
    ("mag", {"mag", "magnitude", "abs", "lin", "linear", "linmag", "linm", "mlin", "amplitude"}),
)


@dataclass(frozen=True)
class Column:
    """A column of values. `trace` is an entry of S, a receiver such as `A,1`, or `z0`."""

    index: int
    trace: Entry | str
    part: str
    frequency: int


def words_of(label: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", label)
    return set(re.findall(r"[a-z]+|(?<![^\x00-\x7f])°(?![cf])", spaced.lower()))


def part_of(label: str) -> str:
    """One of rad, deg, loss, db, re, im and mag; empty if the label does not say."""
    label = re.sub(r"\|[^|]*\|", " mag ", label.replace("∠", " angle "))
    words = words_of(re.sub(r"(?i)s(?=[(\[_]?\d)", " ", label))
    if label.strip() in ("r", "i"):  # Qucs
        return "re" if "r" in label else "im"
    return next((part for part, names in _PARTS if words & names), "")


def is_frequency(label: str) -> bool:
    return bool(_FREQUENCY.fullmatch(label.strip()))


def hertz_of(label: str) -> float | None:
    found = FREQUENCY_UNIT.search(re.sub(r"(?i)^f(?:req(?:uency)?)?(?=[kmg]?hz)", "", label))
    return HERTZ[found[1].lower()] if found else None


def entries_in(label: str, names: dict[int, str] | None = None) -> list[Entry]:
    """The S-parameters named in a label. `names` catches two port names with one number."""
    entries = []
    for found in _ENTRY.finditer(label):
        ports = []
        for port in (group.strip() for group in found.groups() if group is not None):
            digits = re.search(r"\d{1,6}", port)
            number = int(digits[0]) if digits else 0
            if not number or (names is not None and names.setdefault(number, port) != port):
                raise ValueError(f"the port {port!r} has no number of its own; rename it")
            ports.append(number - 1)
        entries.append((ports[0], ports[1]))
    return entries


def stated_ohms(above: str) -> float:
    """The reference impedance that the text over the columns gives, or else 50."""
    found = re.search(r"(?i)\b(?:z[0o]|impedance)\b[^\n\d]{0,12}([1-9]\d{0,2}(?:[.,]\d+)?)", above)
    return float(found[1].replace(",", ".")) if found else 50.0


def under_merged_heads(labels: list[str], above: str, delimiter: str) -> list[str]:
    """Join `dB` and `deg` with the `S21` that a spreadsheet has over both, in the row above."""
    upper = split_labels(above.rpartition("\n")[2], delimiter)
    if any(map(_ENTRY.search, labels)) or upper[0] or not any(map(_ENTRY.fullmatch, upper)):
        return labels
    over = (next(filter(None, reversed(upper[: k + 1])), "") for k in range(len(labels)))
    return [x if is_frequency(x) else f"{top} {x}" for top, x in zip(over, labels, strict=True)]


def read_columns(labels: list[str], above: str, file_name: str) -> tuple[list[Column], list[str]]:
    """The columns that hold S-parameters, and the labels of all the others.

    `above` is the text over the labels, where Anritsu lists its traces and a FieldFox its unit.
    """
    listed = re.search(r"(?im)^\W*parameter\b(.*)", above)
    traces = entries_in(listed[1]) if listed else []
    units = re.findall(r"(?im)^\W*(?:data unit|format)\b(.*)", above)
    frequency = next(k for k, label in enumerate(labels) if is_frequency(label))
    columns: list[Column] = []
    skipped = []
    names: dict[int, str] = {}
    named = any(_ENTRY.search(label) for label in labels)
    for index, label in enumerate(labels):
        if is_frequency(label):
            frequency = index
            continue
        # HFSS appends the design variation, as in "dB(S(2,1)) [] - w='3mm'".
        label = re.sub(r"\s-\s+\$?\w+=.*", "", label)
        entries = entries_in(label, names)
        rest = _ENTRY.sub(lambda found: re.split("(?i)s", found[0])[0] + " ", label)
        part = part_of(rest) or (part_of(units[-1]) if units else "")
        words = words_of(rest) | ({"sec"} if re.search(r"[(\[]s[)\]]", rest) else set())
        numbered = re.fullmatch(r"[a-z]+(\d+)(?:\.\w+)?", label, re.IGNORECASE)
        receiver = re.match(r'"?([A-D]|R[1-4]), ?(\d)\b', label)
        trace: Entry | str
        reflection = len(entries) == 1 and entries[0][0] == entries[0][1]
        if reflection and not part and words & _OHMS:
            part = "re" * bool(words & {"r", "resistance"}) + "im" * bool(
                words & {"x", "reactance"}
            )
        if reflection and part in ("re", "im") and words & _NOT_S <= _OHMS and words & _OHMS:
            columns.append(Column(index, entries[0], f"z {part}", frequency))
            continue
        if len(entries) > 1 or words & _NOT_S and not label.lower().startswith("ref"):
            skipped.append(label)
            continue
        if entries and re.search(r"^\s*-|[*+^]|\)\s*[-/]\s*\d", rest):
            skipped.append(label)
            continue
        if entries:
            trace = entries[0]
        elif not part:
            skipped += [label] * bool(label)
            continue
        elif re.match(r"ref\W*imp", label, re.IGNORECASE):
            trace = "z0"
        elif receiver:
            trace = f"{receiver[1]},{receiver[2]}"
        elif numbered and 0 < int(numbered[1]) <= len(traces):
            trace = traces[int(numbered[1]) - 1]
        elif named:
            # A bare "Phase (deg)" belongs to the S-parameter on its left.
            bare = words_of(label) <= set().union(*(words for _, words in _PARTS), {"in", "part"})
            if not (bare and columns and columns[-1].index == index - 1):
                skipped.append(label)
                continue
            trace = columns[-1].trace
        else:
            trace = _only_entry(above, file_name, " ".join(labels))
        columns.append(Column(index, trace, part, frequency))
    # A trace that is there as real and imaginary parts needs none of its other views.
    whole = {c.trace for c in columns if c.part == "re"} & {
        c.trace for c in columns if c.part == "im"
    }
    columns = [c for c in columns if c.trace not in whole or c.part in ("re", "im")]
    return columns, skipped


def _only_entry(above: str, file_name: str, labels: str) -> Entry:
    if re.search(r"(?i)return.?loss", labels) and not re.search(r"(?i)transm|insert", labels):
        return 0, 0
    for text in (above, file_name):
        if len(entries := set(entries_in(text))) == 1:
            return entries.pop()
    raise ValueError(
        "the columns do not say which S-parameter they hold; head them like 'S21 (dB)'"
    )
