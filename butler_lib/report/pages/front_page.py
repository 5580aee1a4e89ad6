"""The report's front page: the lessons, and how the run was made."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any
from urllib.parse import quote

import pandas as pd

from butler_lib.report.notebooks import Notebook
from butler_lib.report.pages import markup
from butler_lib.report.scorecard import Row
from butler_lib.report.tables import html_table

TITLE = "The Butler matrix workbook"


def navigation(notebooks: Sequence[Notebook], current: str) -> str:
    """The bar across the top of every page."""

    def link(page: str, label: str) -> str:
        return (
            f'<a href="./{quote(page)}.html"{" aria-current=page" * (page == current)}>{label}</a>'
        )

    lessons = "".join(link(notebook.name, markup.inline(notebook.title)) for notebook in notebooks)
    return (
        f"<nav>{link('index', 'Butler matrix workbook')}"
        f"<details><summary>Lessons</summary><div>{lessons}</div></details>"
        f"{link('scorecard', 'Scorecard')}{link('papers', 'Printed tables')}</nav>"
    )


def body(
    notebooks: Sequence[Notebook],
    rows: Sequence[Row],
    sources: Mapping[Row, str],
    run: Mapping[str, Any],
) -> str:
    """`sources` gives the name of the notebook that made each of the scorecard's `rows`."""
    parts = [
        f"<h1>{TITLE}</h1>",
        "<p>A Butler matrix is a passive circuit that points an antenna's beam in one direction "
        "for "
        "each of its inputs. These lessons go from that idea to a board that you can order and "
        "measure. Their sliders and exercises work right here, with nothing to install.</p>",
    ]
    if changed := {k: v for notebook in notebooks for k, v in notebook.overrides.items()}:
        settings = ", ".join(f"{key} = {value!r}" for key, value in changed.items())
        parts.append(f'<p class="box warning">Set for this run: {escape(settings)}</p>')
    parts.append(f'<div class="cards">{"".join(map(_card, notebooks))}</div>')
    if rows:
        parts.append(
            f'<p id="scorecard">The <a href="scorecard.html">scorecard</a> has {len(rows)} rows on '
            f"the research papers behind the lessons, of which this run made {len(sources)}.</p>"
        )
    made = _provenance(notebooks, run)
    return (
        "\n".join(parts)
        + f'<details id="run"><summary>How this run was made</summary>{made}</details>'
    )


def _card(notebook: Notebook) -> str:
    first = next((record["name"] for record, _ in notebook.records("figure")), None)
    picture = f'<img src="figures/{quote(notebook.prefix)}_{first}.png" alt="">' if first else ""
    return (
        f'<a href="./{quote(notebook.name)}.html">{picture}<b>{markup.inline(notebook.title)}</b>'
        f'<span class="soft">{markup.inline(notebook.summary)}</span></a>'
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
