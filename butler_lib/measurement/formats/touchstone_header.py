"""The option line, keywords and meaningful comments of a Touchstone file."""

import re
from dataclasses import dataclass, field

from butler_lib.measurement.formats.text import HERTZ, quoted
from butler_lib.measurement.sweep import MAX_PORTS

_FORMATS = ("ma", "db", "ri")
_COUNTS = ("number of ports", "number of frequencies", "number of noise frequencies")
_CHOICES = {"two-port data order": ("12_21", "21_12"), "matrix format": ("full", "lower", "upper")}
_KEYWORDS = (
    *_COUNTS,
    *_CHOICES,
    *("version", "reference", "mixed-mode order", "network data", "noise data", "end"),
    *("begin information", "end information"),
)


@dataclass(frozen=True)
class Options:
    """An option line, with the specification's defaults for what it leaves out."""

    unit: str = "ghz"
    parameter: str = "s"
    format: str = "ma"
    ohms: tuple[complex, ...] = (50,)


def parse_options(line: str) -> Options:
    """Read the tokens after `#`, in any order. Raises ValueError with the cause."""
    # A spreadsheet puts commas between the tokens; a decimal comma stands between digits only.
    text = re.sub(r"(?<=\d),(?=\d)", ".", line.lower()) if ",r," not in line.lower() else line
    text = re.sub(r"\br(?==?\d)", "r ", text.lower())
    tokens = [t for t in re.split(r'[\s,;="]+', text) if t not in ("", "r", "ohm", "ohms")]
    found: dict[str, str] = {}
    ohms = []
    for token in tokens:
        if token in ("sec", "ms", "us", "ns", "ps", "dbm") or (
            token == "s" and found.get("parameter") == "s"
        ):
            raise ValueError(
                "the option line describes a time or power sweep, not a frequency sweep"
            )
        if token in HERTZ:
            kind = "unit"
        elif token in _FORMATS:
            kind = "format"
        elif token in ("s", "y", "z", "g", "h"):
            kind = "parameter"
        else:
            try:
                ohms.append(complex(token.removesuffix("ohm")))
            except ValueError:
                raise ValueError(f"the option line has the unknown word {quoted(token)}") from None
            continue
        if found.setdefault(kind, token) != token:
            raise ValueError(f"the option line gives both {found[kind]} and {token}")
    if not all(0 < z.real < 1e9 for z in ohms):
        raise ValueError("the reference resistance on the option line must be positive")
    return Options(**found, ohms=tuple(ohms) or (50,))


def parse_keyword(line: str) -> tuple[str, str]:
    """Split `[Keyword] value`, and check the value. Raises ValueError with the cause."""
    name, _, value = line[1:].partition("]")
    name = " ".join(name.lower().replace("_", " ").replace(",", " ").replace(";", " ").split())
    value = value.strip(' \t,;"').lower()
    if name not in _KEYWORDS:
        raise ValueError(f"{quoted(line)} is not a Touchstone keyword that can be read")
    if name in _COUNTS and not re.fullmatch(r"[0-9]{1,9}", value):
        raise ValueError(f"[{name}] needs a whole number, not {quoted(value)}")
    if name == "number of ports" and not 1 <= int(value) <= MAX_PORTS:
        raise ValueError(f"{value} ports is outside the limit of 1 to {MAX_PORTS}")
    if name == "version" and not re.fullmatch(r"[12]([.,][01]0*)?", value):
        raise ValueError(f"version {quoted(value)} is unknown; versions 1.0 to 2.1 are read")
    if name in _CHOICES and value not in _CHOICES[name]:
        raise ValueError(f"[{name}] must be {' or '.join(_CHOICES[name])}, not {quoted(value)}")
    return name, value


@dataclass
class PortImpedances:
    """The `! Port Impedance` blocks that HFSS writes after each frequency.

    A block holds only numbers, which tells it from a person's comment that starts alike.
    """

    blocks: list[list[float]] = field(default_factory=list)
    open: bool = False

    def read(self, comment: str) -> None:
        words = comment.strip().lower()
        starts = words.startswith("port impedance")
        if not (starts or self.open):
            return
        try:
            values = [
                float(w) for w in words.removeprefix("port impedance").replace(",", ".").split()
            ]
        except ValueError:
            values = []
        self.open = bool(values)
        if values and starts:
            self.blocks.append(values)
        elif values:
            self.blocks[-1] += values
