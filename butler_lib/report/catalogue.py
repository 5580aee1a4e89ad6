"""Every table and figure of the papers, so that the scorecard has a row for each."""

import csv
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from butler_lib.data import data_path
from butler_lib.report.scorecard import PAPERS, Row

_KINDS = ("Table", "Figure", "Equation", "Section", "Abstract")
_ROMAN = {name: value for value, name in enumerate(["I", "II", "III", "IV", "V", "VI", "VII"], 1)}


@dataclass(frozen=True)
class Entry:
    """A table or figure, with the `notebook` that rebuilds it or the `reason` why none can.

    `table` is the number of its data file. With neither notebook nor reason, it is only quoted.
    """

    paper: str
    item: str
    subject: str
    notebook: str
    table: str
    reason: str


def entries() -> list[Entry]:
    with data_path("papers", "catalogue.csv").open(encoding="utf-8-sig", newline="") as file:
        return [Entry(**line) for line in csv.DictReader(file)]


def complete(rows: Iterable[Row], ran: Collection[str]) -> list[Row]:
    """The rows in the papers' order, with one added for each item that has none.

    `ran` holds the numbers of the notebooks that were run.
    """
    unique = list(dict.fromkeys(rows))
    covered = {(row.paper, row.item) for row in unique}
    unique += [_stand_in(e, ran) for e in entries() if (e.paper, e.item) not in covered]
    return sorted(unique, key=_order)


def _stand_in(entry: Entry, ran: Collection[str]) -> Row:
    if entry.reason:
        status, note = "missing", entry.reason
    elif not entry.notebook:
        status, note = "quoted", f"See tables/{entry.paper}_table{entry.table}.csv."
    elif entry.notebook in ran:
        status, note = "missing", f"Not built: notebook {entry.notebook} gives no result for it."
    else:
        status, note = "missing", f"Notebook {entry.notebook} was not part of this run."
    return Row(entry.paper, entry.item, entry.subject, status=status, note=note)


def _order(row: Row) -> tuple[int, int, list[int], str]:
    kind, _, label = row.item.partition(" ")
    numbers = [_ROMAN.get(n) or int(n) for n in re.findall(r"\d+|^(?:VI{0,2}|IV|I{1,3})", label)]
    return list(PAPERS).index(row.paper), _KINDS.index(kind), numbers, label
