"""A table as CSV, LaTeX or HTML. In all three, text stays text."""

import csv
import html
import io
import math
import re
from numbers import Integral, Real

import pandas as pd

from butler_lib.files import PathLike, write_text

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GREEK = dict(
    zip(
        "αβγδεηθλμπρστφψωΓΔΘΣΦΩ",
        "alpha beta gamma delta varepsilon eta theta lambda mu pi rho sigma tau varphi psi "  # noqa: SIM905
        "omega Gamma Delta Theta Sigma Phi Omega".split(),
        strict=True,
    )
)
_MATHS = {
    "°": r"{}^\circ",
    "±": r"\pm",
    "×": r"\times",
    "·": r"\cdot",
    "−": "-",
    "≤": r"\le",
    "≥": r"\ge",
    "≈": r"\approx",
    "→": r"\rightarrow",
    "∠": r"\angle",
    "√": r"\surd",
    "∞": r"\infty",
    "µ": r"\mu",
    "′": "{}'",
    "<": "<",
    ">": ">",
    "|": "|",
    **{letter: f"\\{name}" for letter, name in _GREEK.items()},
    **{letter: f"{{}}_{digit}" for digit, letter in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{letter: f"{{}}^{digit}" for digit, letter in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
}
_LATEX = str.maketrans(
    {letter: f"\\{letter}" for letter in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}", "\n": " "}
    | {letter: f"${command}$" for letter, command in _MATHS.items()}
)


def csv_text(table: pd.DataFrame) -> str:
    """CSV with ten significant digits. Text that a spreadsheet would run gets a leading quote."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    for row in _cells(table, None):
        writer.writerow(_inert(cell) for cell in row)
    return buffer.getvalue()


def write_csv(path: PathLike, table: pd.DataFrame) -> None:
    """Write `csv_text` atomically."""
    write_text(path, csv_text(table))


def html_table(table: pd.DataFrame, caption: str = "", decimals: int | None = 2) -> str:
    """An escaped HTML table, with numbers to the right."""
    head, *body = _cells(table, decimals)
    sides = ["right" if numeric else "left" for numeric in _numeric_columns(head, body)]
    rows = [[html.escape(cell) for cell in row] for row in (head, *body)]
    rows[0] = [name.replace("_", "_<wbr/>") for name in rows[0]]  # so a wide table can wrap
    return table_markup(rows, sides, html.escape(caption))


def fold(kind: str, caption: str, content: str) -> str:
    """HTML `content` that opens from its caption."""
    title = f"{kind}: {html.escape(caption)}"
    return f'<details><summary style="cursor:pointer">{title}</summary>{content}</details>'


def table_markup(rows: list[list[str]], sides: list[str], caption: str, css_class: str = "") -> str:
    """A table of cells that are HTML already, the first row its heading."""

    def line(tag: str, row: list[str]) -> str:
        # JupyterLab has none of the report's style sheet, so each cell carries its alignment.
        cells = (
            f'<{tag} style="text-align:{side}">{cell}</{tag}>'
            for side, cell in zip(sides, row, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>\n"

    title = f"<caption>{caption}</caption>" if caption else ""
    body = "".join(line("td", row) for row in rows[1:])
    return (
        f'<div class="scroll {css_class}"><table style="table-layout:auto;margin-left:0">{title}'
        f"<thead>{line('th', rows[0])}</thead><tbody>{body}</tbody></table></div>"
    )


def latex_table(table: pd.DataFrame, caption: str, label: str, decimals: int | None = 2) -> str:
    """A `table` environment that needs only the booktabs package."""
    head, *body = _cells(table, decimals)
    sides = "".join("r" if numeric else "l" for numeric in _numeric_columns(head, body))

    def line(row: list[str]) -> str:
        cells = (f"${c}$" if _NUMBER.fullmatch(c) else c.translate(_LATEX) for c in row)
        return " & ".join(cells) + r" \\"

    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{caption.translate(_LATEX)}}}",
        rf"\label{{tab:{label}}}",
        rf"\begin{{tabular}}{{{sides}}}",
        r"\toprule",
        line(head),
        r"\midrule",
        *map(line, body),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    # Plain LaTeX stops at a letter that its fonts lack, so such a one is given by its number.
    return re.sub(r"[^\x00-\xff]", lambda c: f"(U+{ord(c[0]):04X})", "\n".join(lines)) + "\n"


def _cells(table: pd.DataFrame, decimals: int | None) -> list[list[str]]:
    """The heading and rows as text. The index is kept if it has a name or holds labels."""
    if any(table.index.names) or not pd.api.types.is_integer_dtype(table.index):
        names = [name or " " * level for level, name in enumerate(table.index.names)]
        table = table.rename_axis(index=names).reset_index(allow_duplicates=True)
    head = [" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in table.columns]
    rows = table.itertuples(index=False, name=None)
    return [[name.strip() for name in head], *([_text(v, decimals) for v in r] for r in rows)]


def _text(value: object, decimals: int | None) -> str:
    if value is None or value is pd.NA:
        return ""
    if isinstance(value, Integral) or not isinstance(value, Real):
        return str(value)
    number = float(value)
    if math.isnan(number):
        return ""
    if decimals is None:
        return f"{number:z.10g}"
    # A loss tangent of 0.0037 must not read 0.00; rounding noise may.
    is_small = 0.01 <= abs(number) * 10**decimals < 0.5 and decimals > 0
    return f"{number:.2g}" if is_small else f"{number:z.{decimals}f}"


def _numeric_columns(head: list[str], body: list[list[str]]) -> list[bool]:
    return [all(not r[k] or _NUMBER.fullmatch(r[k]) for r in body) for k in range(len(head))]


def _inert(cell: str) -> str:
    cell = cell.replace("\r\n", "\n").replace("\r", "\n")
    runs = cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith("\t")
    return f"'{cell}" if runs and not _NUMBER.fullmatch(cell) and cell != "-inf" else cell
