"""The report's front page: the lessons, the scorecard, and how the run was made."""

from collections import Counter
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any
from urllib.parse import quote

import pandas as pd

from butler_lib.report import markup
from butler_lib.report.notebooks import Notebook
from butler_lib.report.scorecard import PAPERS, STATUSES, Row, badge, html_rows
from butler_lib.report.tables import html_table

TITLE = "The Butler matrix workbook"


def navigation(notebooks: Sequence[Notebook], current: str) -> str:
    """The bar across the top of every page."""
    links = [("index", "Butler matrix workbook", TITLE)]
    links += [(notebook.name, notebook.prefix, notebook.title) for notebook in notebooks]
    links += [("papers", "Papers' tables", "The tables as printed")]
    anchors = (
        f'<a href="./{quote(page)}.html" title="{escape(title)}"'
        f"{' aria-current=page' if page == current else ''}>{escape(label)}</a>"
        for page, label, title in links
    )
    return f"<nav>{''.join(anchors)}</nav>"


def body(
    notebooks: Sequence[Notebook],
    rows: Sequence[Row],
    sources: Mapping[Row, str],
    run: Mapping[str, Any],
) -> str:
    """`sources` gives the name of the notebook that made each row."""
    parts = [
        f"<h1>{TITLE}</h1>",
        "<p>Lessons on Butler matrices that rebuild the tables and figures of four papers. "
        'The <a href="#scorecard">scorecard</a> sets each computed number beside the printed one, '
        'and <a href="#run">the last section</a> records how this run was made.</p>',
    ]
    if changed := {k: v for notebook in notebooks for k, v in notebook.overrides.items()}:
        settings = ", ".join(f"{key} = {value!r}" for key, value in changed.items())
        parts.append(f'<p class="box warning">Set for this run: {escape(settings)}</p>')
    parts += ["<h2>Lessons</h2>", f'<div class="cards">{"".join(map(_card, notebooks))}</div>']
    parts += ['<h2 id="scorecard">Scorecard</h2>', _tally(rows), _legend()]
    for paper, citation in PAPERS.items():
        parts.append(f'<h3 id="{paper}">{escape(citation)}</h3>')
        parts.append(html_rows([row for row in rows if row.paper == paper], pages=sources))
    parts += ['<h2 id="run">This run</h2>', _provenance(notebooks, run)]
    return "\n".join(parts)


def _card(notebook: Notebook) -> str:
    first = next((record["name"] for record, _ in notebook.records("figure")), None)
    picture = f'<img src="figures/{quote(notebook.prefix)}_{first}.png" alt="">' if first else ""
    return (
        f'<a href="./{quote(notebook.name)}.html">{picture}<b>{markup.inline(notebook.title)}</b>'
        f'<span class="soft">{markup.inline(notebook.summary)}</span></a>'
    )


def _tally(rows: Sequence[Row]) -> str:
    counts = Counter((row.paper, row.status) for row in rows)
    head = "".join(f"<th>{badge(status)}</th>" for status in STATUSES)
    lines = (
        f'<tr><td><a href="#{paper}">{escape(citation.partition(",")[0])}</a></td>'
        + "".join(f'<td class="number">{counts[paper, status]}</td>' for status in STATUSES)
        + "</tr>"
        for paper, citation in PAPERS.items()
    )
    return (
        f'<div class="scroll"><table><thead><tr><th>Rows</th>{head}</tr></thead>'
        f"<tbody>{''.join(lines)}</tbody></table></div>"
    )


def _legend() -> str:
    lines = "<br>".join(f"{badge(status)} {escape(text)}" for status, text in STATUSES.items())
    return (
        f'<p class="soft">{lines}</p><p>The same rows are in '
        '<a href="scorecard.csv">scorecard.csv</a>.</p><p><label><input type="checkbox" '
        'id="only-differs"> Show only the rows that differ</label></p>'
    )


def _provenance(notebooks: Sequence[Notebook], run: Mapping[str, Any]) -> str:
    parameters = pd.DataFrame(
        [
            (notebook.prefix, key, repr(value), notebook.parameters[key].meaning)
            for notebook in notebooks
            for key, value in notebook.values.items()
        ],
        columns=["Notebook", "Parameter", "Value", "Meaning"],
    )
    versions = ", ".join(f"{name} {number}" for name, number in run["versions"].items())
    return (
        f"<p>Made at {escape(run['made'])} on {escape(run['platform'])}, with {escape(versions)}. "
        '<a href="run.json">run.json</a> holds the same record.</p>'
        + html_table(parameters, "Parameters and seeds; change one with -p NAME VALUE.")
    )
