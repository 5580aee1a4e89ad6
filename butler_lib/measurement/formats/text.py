"""Lines, cells and numbers as instruments, spreadsheets and people write them."""

import csv
import re
import unicodedata
from collections.abc import Iterator

from butler_lib.errors import InputError

HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
FREQUENCY_UNIT = re.compile(r"(?<![a-z])([kmgt]?hz)(?![a-z])", re.IGNORECASE)

# Word processors and spreadsheets replace signs and spaces with look-alikes.
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f")
    | dict.fromkeys("\u201c\u201d", '"')
    | {"\u00ba": "°"}
)
_NUMBER = re.compile(r"([-+]?(?:\d[\d.,' ]*|[.,]\d+)(?:[ed][-+]?\d+)?)\s*([a-z°]*)", re.IGNORECASE)
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<mark>[.,' ])\d{3}(?:(?P=mark)\d{3})*(?P<rest>[.,]\d*)?"
)
_POLAR = re.compile(r"(\S+?)\s*(db)?\s*[/∠<]\s*(\S+?)\s*(?:°|deg)?", re.IGNORECASE)
_CHUNK = 1 << 20
_LONGEST_LABEL = 1000  # the patterns that read one take a time that grows as its square


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, with its number, without a second copy of the text."""
    start = number = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK)
        end = len(text) if end < 0 else end
        chunk = text[start:end].replace("\x1a", "")  # the end-of-file mark of DOS-era firmware
        if not chunk.isascii():
            chunk = unicodedata.normalize("NFKC", chunk.translate(_LOOKALIKES))
        for line in chunk.split("\n"):
            number += 1
            if line and not line.isspace():
                yield number, line
        start = end + 1


def problem(name: str, line: int, cause: str) -> InputError:
    return InputError(f"{name}, line {line}: {cause}")


def quoted(text: str) -> str:
    """A piece of a user's file, short and printable enough for a one-line message."""
    text = text.strip()
    return repr(text if len(text) <= 40 else text[:40] + "...")


def quantity(cell: str) -> tuple[float, str] | None:
    """The number in a cell and the lower-case unit after it, or None if there is no number.

    A lone comma is a decimal comma. Thousands marks count only where they cannot be one:
    repeated, beside a decimal mark, or written as a space or an apostrophe. Accountants' formats
    write a negative number as (44.5) or 44.5-.
    """
    text = re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", cell.strip().lstrip("'="))
    found = _NUMBER.fullmatch(text)
    if not found:
        return None
    digits = found[1].strip().lower().replace("d", "e")
    grouped = _GROUPED.fullmatch(digits)
    if grouped and (
        grouped["rest"] or grouped["mark"] in "' " or digits.count(grouped["mark"]) > 1
    ):
        digits = digits.replace(grouped["mark"], "")
    try:
        return float(digits.replace(",", ".")), found[2].lower()
    except ValueError:
        return None


def without_thousands(cells: list[str]) -> list[str]:
    """In a row that has decimal points, 2,450 is a whole number; with decimal commas, 2.450."""
    grouped = [re.fullmatch(r"\s*[1-9]\d{0,2}([.,])\d{3}\s*", cell) for cell in cells]
    if not any(grouped):
        return cells
    plain = " ".join(cell for cell, found in zip(cells, grouped, strict=True) if not found)
    decimal = re.findall(r"(?<=\d)[.,](?=\d)", plain) or ["." if "." in "".join(cells) else ","]
    return [
        cell.replace(found[1], "") if found and found[1] not in decimal else cell
        for cell, found in zip(cells, grouped, strict=True)
    ]


def size_and_angle(cell: str) -> tuple[float, bool, float] | None:
    """The size, whether it is marked as dB, and the degrees of `0.5 / -90` or `-6 dB ∠ -90°`."""
    polar = _POLAR.fullmatch(cell.strip()[:100])
    if polar and (size := quantity(polar[1])) and (angle := quantity(polar[3])):
        return size[0], bool(polar[2]), angle[0]
    return None


def is_blank(cell: str) -> bool:
    """Whether a cell says that there is no value."""
    return cell.strip().lower() in ("", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none")


def split_cells(line: str, delimiter: str) -> list[str]:
    """Split a row of values. A space stands for any run of blanks."""
    if delimiter == " ":
        return line.replace('"', " ").split()
    if '"' not in line:
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def split_labels(line: str, delimiter: str) -> list[str]:
    """Split a row of labels, keeping `dB(S(2,1))`, `S2,1` and `Freq (GHz)` whole."""
    if delimiter == " ":
        wide = re.search(r"\S {2,}\S", line) and '"' not in line
        gap = r" {2,}" if wide else r"(?<![/ ]) +(?![ (\[/])"
        line = line.strip()
    else:
        gap = re.escape(delimiter)
    labels, start = [], 0
    protected = r'"[^"]*"|\((?:[^()]|\([^()]*\))*\)|\[[^\[\]]*\]|\bS\d,\d\b'
    for found in re.finditer(f"{protected}|(?P<gap>{gap})", line):
        if found["gap"]:
            labels.append(line[start : found.start()])
            start = found.end()
    # A spreadsheet quotes CST's #"Frequency / GHz" again, with the # inside.
    labels = [label.strip().lstrip('"# ').rstrip('" ') for label in (*labels, line[start:])]
    return [label[:_LONGEST_LABEL] for label in labels]


def delimiter_of(line: str) -> str:
    """The separator of a row of labels or values. Commas come late: they may be decimal."""
    bare = re.sub(r'"[^"]*"|\([^()]*\)|\[[^\[\]]*\]|\|(?:S\d+|Z)\||\bS\d,\d\b|/\w+,\w+', "x", line)
    return next((mark for mark in "\t;|," if mark in bare), " ")
