"""Every table and figure of the papers, so that the scorecard has a row for each."""

import csv
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from butler_lib.data import data_path, paper_table
from butler_lib.report.scorecard import PAPERS, Row, papers

_KINDS = ("Table", "Figure", "Equation", "Section", "Abstract")
_ROMAN = {name: value for value, name in enumerate(["I", "II", "III", "IV", "V", "VI", "VII"], 1)}


@dataclass(frozen=True)
class Entry:
    """A table or figure, with the `notebook` that rebuilds it or the `reason` why none can.

    `table` is the number of its data file. With neither notebook nor reason, it is only quoted.
    `shows` names the lessons' figures and tables that are our version of it.
    """

    paper: str
    item: str
    subject: str
    notebook: str
    table: str
    reason: str
    shows: str = ""


def entries() -> list[Entry]:
    """Those of `catalogue.csv`, and one for each other `tableN.csv` of a user's own paper."""
    with data_path("papers", "catalogue.csv").open(encoding="utf-8-sig", newline="") as file:
        listed = [Entry(**line) for line in csv.DictReader(file)]
    known = {(entry.paper, entry.table) for entry in listed}
    for paper in (name for name in papers() if name not in PAPERS):
        names = (
            re.fullmatch(r"table([1-9]\d*)", p.stem)
            for p in data_path("papers", paper).glob("*.csv")
        )
        for number in sorted(int(name[1]) for name in names if name):
            if (paper, str(number)) not in known:
                title = paper_table(paper, number).attrs.get("title", "")
                listed.append(Entry(paper, f"Table {number}", title, "", str(number), ""))
    return listed


def complete(rows: Iterable[Row], ran: Collection[str]) -> list[Row]:
    """The rows in the papers' order, with one added for each item that has none.

    `ran` holds the numbers of the notebooks that were run. If none of them is one of the
    workbook's, its papers are left out unless they have rows.
    """
    unique, listed, order = list(dict.fromkeys(rows)), entries(), list(papers())
    if not any(entry.notebook in ran for entry in listed if entry.paper in PAPERS):
        unscored = set(PAPERS) - {row.paper for row in unique}
        listed = [entry for entry in listed if entry.paper not in unscored]
    covered = {(row.paper, row.item) for row in unique}
    unique += [_stand_in(e, ran) for e in listed if (e.paper, e.item) not in covered]
    return sorted(unique, key=lambda row: (order.index(row.paper), *_order(row)))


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


def _order(row: Row) -> tuple[int, list[int], str]:
    kind, _, label = row.item.partition(" ")
    numbers = [_ROMAN.get(n) or int(n) for n in re.findall(r"\d+|^(?:VI{0,2}|IV|I{1,3})", label)]
    return _KINDS.index(kind), numbers, label
