"""The scorecard: each number a paper prints, beside the one computed here."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from html import escape
from typing import Literal
from urllib.parse import quote

import pandas as pd
from IPython import get_ipython
from IPython.display import display

from butler_lib.data import data_path
from butler_lib.errors import InputError
from butler_lib.files import read_text
from butler_lib.report.tables import csv_text, table_markup
from butler_lib.report.tolerances import RULES

PAPERS = {
    "bekasiewicz2021": "Bekasiewicz and Koziel, Sensors 21, 851 (2021)",
    "acri2022": "Acri et al., IEEE Access (2022), doi 10.1109/ACCESS.2022.3208055",
    "tajik2019": "Tajik et al., IEEE Trans. Antennas Propag. 67(8), 5372 (2019)",
    "vanmessem2022": "Van Messem et al., IEEE Trans. Microw. Theory Techn. (2022), "
    "doi 10.1109/TMTT.2022.3178073",
}
STATUSES = {
    "agrees": "computed here, and within the tolerance of the printed value",
    "differs": "computed here, and outside the tolerance; the note says whose fault that is",
    "ours": "the result of this workbook's own design, beside the paper's",
    "drawn": "regenerated, with no printed number to compare, or fitted to the printed one",
    "quoted": "the paper's data, shown as it is",
    "missing": "not reproduced; the note says why",
}
BASES = {
    "identity": "an ideal network, or the paper's formula",
    "table": "the paper's own data",
    "circuit": "a circuit model",
    "field": "a field solver",
    "fitted": "a model tuned to the very number that it is compared with, so it never agrees",
}
Fault = tuple[Literal["paper", "model"], str]
ITEM = re.compile(r"(Table|Figure|Equation|Section) (\d[\d.]*|[IVX]+(-[A-Z])?)|Abstract")


def papers() -> dict[str, str]:
    """Each paper's citation by its folder in `data/papers`: the workbook's four, then a user's.

    A user's is the text of `citation.txt` there, or else the folder's name.
    """
    found = dict(PAPERS)
    for folder in sorted(data_path("papers").iterdir()):
        if folder.is_dir() and folder.name not in found and folder.name[0] not in "._":
            cited = folder / "citation.txt"
            text = read_text(cited, limit_bytes=10_000) if cited.exists() else ""
            found[folder.name] = " ".join(text.split()).rstrip(".") or folder.name
    return found


def authors(paper: str) -> str:
    """A paper's citation up to its first comma."""
    return (PAPERS.get(paper) or papers()[paper]).partition(",")[0]


@dataclass(frozen=True)
class Row:
    """One line of `scorecard.csv`."""

    paper: str
    item: str
    quantity: str
    unit: str = ""
    printed: float | None = None
    computed: float | None = None
    tolerance: float | None = None
    status: str = "missing"
    note: str = ""
    basis: str = ""

    def __post_init__(self) -> None:
        if self.paper not in PAPERS and self.paper not in papers():
            raise InputError(
                f"unknown paper {self.paper!r}: use one of {', '.join(papers())}, or give it a "
                f"folder in {data_path('papers')}"
            )
        if not ITEM.fullmatch(self.item):
            raise ValueError(f"item {self.item!r} is not like 'Table 3', 'Figure 4', 'Equation 9'")
        if self.basis and self.basis not in BASES:
            raise ValueError(f"basis {self.basis!r} is not one of {', '.join(BASES)}")
        if self.status in ("differs", "missing") and not self.note:
            raise ValueError(
                f"{self.paper} {self.item}, {self.quantity}: status {self.status} needs a note "
                f"(printed {self.printed}, computed {self.computed}, tolerance {self.tolerance})"
            )


class Scorecard:
    """Adds rows for one paper. The rows of a cell show as one folded table when the cell ends.

    `basis`, one of `BASES`, says where the computed values come from.
    """

    def __init__(self, paper: str, basis: str = "") -> None:
        self.paper, self.basis = paper, basis

    def compare(
        self,
        item: str,
        quantity: str,
        unit: str,
        *,
        printed: float,
        computed: float,
        tolerance: float | str,
        note: str = "",
        bound: Literal["at most", "at least"] | None = None,
        angle: bool = False,
        fault: Fault | None = None,
    ) -> None:
        """`agrees` within the tolerance, else `differs`, which needs a note.

        With `bound`, the paper claims a limit and any value on its good side agrees. With
        `angle`, the computed value in degrees is first taken to the turn nearest the printed one.
        The `tolerance` may be the name of one of `RULES`. If the row differs, its note starts with
        the `fault`: whose it is, and why.
        """
        if isinstance(tolerance, str) and tolerance in RULES:
            tolerance = RULES[tolerance].of(float(printed))
        printed, computed, tolerance = float(printed), float(computed), float(tolerance)
        if math.isnan(computed) or not math.isfinite(printed) or not tolerance >= 0:
            raise ValueError(f"{quantity}: cannot compare {computed} with {printed} ± {tolerance}")
        if angle and abs(computed - printed) > 180.001:
            computed = printed + (computed - printed + 180) % 360 - 180
        error = computed - printed
        excess = {None: abs(error), "at most": error, "at least": -error}[bound]
        # The slack keeps binary rounding from deciding a value exactly at the tolerance.
        status = "agrees" if excess <= tolerance + 1e-9 * max(abs(printed), 1) else "differs"
        quantity = f"{quantity} ({bound})" if bound else quantity
        if self.basis == "fitted" and status == "agrees":
            status = "drawn"
        note = _blamed(status, fault, note)
        numbers = printed, computed, tolerance
        _add(Row(self.paper, item, quantity, unit, *numbers, status, note, self.basis))

    def holds(self, item: str, quantity: str, *, gap: float, fault: Fault) -> None:
        """A formula, for which no number is printed. It agrees if only rounding leaves a `gap`."""
        status = "agrees" if gap <= 1e-9 else "differs"
        quantity, note = f"{quantity}: largest gap to the network", _blamed(status, fault, "")
        _add(Row(self.paper, item, quantity, "", None, gap, 1e-9, status, note, self.basis))

    def ours(
        self,
        item: str,
        quantity: str,
        unit: str,
        *,
        printed: float | None,
        computed: float,
        note: str = "",
    ) -> None:
        """The result of our own design, beside the paper's."""
        numbers = _number(printed), float(computed), None
        _add(Row(self.paper, item, quantity, unit, *numbers, "ours", note, self.basis))

    def drawn(self, item: str, quantity: str, note: str = "") -> None:
        """A figure regenerated with no printed number to compare."""
        _add(Row(self.paper, item, quantity, status="drawn", note=note, basis=self.basis))

    def quoted(
        self, item: str, quantity: str, unit: str = "", printed: float | None = None, note: str = ""
    ) -> None:
        """The paper's data, shown as it is."""
        _add(Row(self.paper, item, quantity, unit, _number(printed), status="quoted", note=note))

    def missing(self, item: str, quantity: str, note: str) -> None:
        """Something that is not reproduced, with the reason."""
        _add(Row(self.paper, item, quantity, status="missing", note=note))


def _blamed(status: str, fault: Fault | None, note: str) -> str:
    if status != "differs" or not fault:
        return note
    whose = {"paper": "The paper", "model": "Our model"}[fault[0]]
    return f"{whose} is at fault: {fault[1]} {note}".strip()


def frame(rows: Iterable[Row]) -> pd.DataFrame:
    """The rows as a table, computed values cut to six digits so that rounding noise drops out."""
    table = pd.DataFrame(map(asdict, rows), columns=[field.name for field in fields(Row)])
    for column in ("printed", "computed", "tolerance"):
        table[column] = [float(f"{v:.6g}") for v in table[column].astype(float).round(12)]
    return table


def badge(status: str) -> str:
    return f'<span class="status {escape(status)}">{escape(status)}</span>'


def html_rows(
    rows: Sequence[Row], *, with_paper: bool = False, pages: Mapping[Row, str] | None = None
) -> str:
    """The rows as a table, without its empty columns. `pages` links an item to its lesson."""

    def item(row: Row) -> str:
        author = f"{authors(row.paper)}, " if with_paper else ""
        text = escape(author + row.item.replace(" ", "\N{NO-BREAK SPACE}"))
        return (
            f'<a href="./{quote(pages[row])}.html">{text}</a>' if pages and row in pages else text
        )

    columns = {
        "Item": [item(row) for row in rows],
        "Quantity": [escape(row.quantity) for row in rows],
        "Printed": [_short(row.printed) for row in rows],
        "Computed": [_short(row.computed) for row in rows],
        "Tolerance": [_short(row.tolerance) for row in rows],
        "Unit": [escape(row.unit) for row in rows],
        "Status": [badge(row.status) for row in rows],
        "Basis": [escape(row.basis) for row in rows],
        "Note": [escape(row.note) for row in rows],
    }
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    sides = [
        "right" if name in ("Printed", "Computed", "Tolerance") else "left" for name in columns
    ]
    return table_markup(
        [list(columns), *map(list, zip(*columns.values(), strict=True))], sides, "", "scorecard"
    )


def folded_rows(rows: Sequence[Row]) -> str:
    """One line that counts the rows and opens into their table, so that a lesson reads on."""
    counts = Counter(row.status for row in rows)
    names = dict.fromkeys(authors(row.paper) for row in rows)
    tally = ", ".join(f"{counts[status]} {badge(status)}" for status in STATUSES if counts[status])
    return (
        f'<details><summary style="cursor:pointer">Scorecard for {escape("; ".join(names))}: '
        f"{tally}</summary>{html_rows(rows, with_paper=len(names) > 1)}</details>"
    )


def _short(value: float | None) -> str:
    """A number as a reader wants it: five digits, and nothing for none."""
    if value is None or math.isnan(value):
        return ""
    return f"{value:.0f}" if abs(value) >= 1e4 else f"{round(value, 9):z.5g}"


def _number(value: float | None) -> float | None:
    return None if value is None or math.isnan(value) else float(value)


_pending: list[Row] = []


def _add(row: Row) -> None:
    shell = get_ipython()
    if shell is not None and not _pending:
        shell.events.register("post_execute", _show_pending)
    _pending.append(row)


def _show_pending() -> None:
    get_ipython().events.unregister("post_execute", _show_pending)  # type: ignore[union-attr]
    rows, _pending[:] = list(_pending), []
    record = {"kind": "scorecard", "rows": [asdict(row) for row in rows]}
    bundle = {"text/html": folded_rows(rows), "text/plain": csv_text(frame(rows))}
    display(bundle, raw=True, metadata={"butler": record})
