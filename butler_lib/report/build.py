"""From executed notebooks to the files of a report."""

import base64
import copy
import json
import platform
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import UTC, datetime
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import Any

import nbformat

from butler_lib.data import paper_table
from butler_lib.errors import InputError
from butler_lib.report import catalogue, folder
from butler_lib.report.notebooks import Notebook
from butler_lib.report.pages import comparison_page, front_page, lesson_page, scorecard_page
from butler_lib.report.pages.page import document
from butler_lib.report.scorecard import Row, frame, papers
from butler_lib.report.tables import csv_text, html_table, latex_table

PACKAGES = (
    "butler-workbook",
    "numpy",
    "scipy",
    "scikit-rf",
    "scikit-fem",
    "numba",
    "shapely",
    "pandas",
    "matplotlib",
    "papermill",
)
_Files = Iterator[tuple[str, str | bytes]]


def check_folder(out: Path, notebooks: Sequence[Notebook]) -> None:
    """Refuse, before anything runs, a folder that the report could not go into."""
    names = [
        "index.html",
        "papers.html",
        "scorecard.csv",
        "scorecard.html",
        "figures/*",
        "tables/*",
    ]
    for notebook in notebooks:
        names += [f"{notebook.name}.html", f"notebooks/{notebook.name}.ipynb"]
    folder.check(out, names)


def write(out: Path, notebooks: Sequence[Notebook]) -> list[Row]:
    """Write the report of notebooks that have run, and return its scorecard."""
    rows, run = _scorecard(notebooks)[0], _run_record(notebooks)
    _publish(out, _report_files(notebooks, run), run)
    return rows


def write_sweep(out: Path, name: str, runs: Sequence[Sequence[Notebook]]) -> None:
    """Write a report for each value of the parameter `name`, and the page that compares them."""
    by_folder = {f"run_{number}": run for number, run in enumerate(runs, 1)}
    parts: list[tuple[str, str | bytes]] = [*comparison_page.files(name, by_folder)]
    record = _run_record([])
    for place, run in by_folder.items():
        own = _run_record(run)
        parts += [(f"{place}/{file}", content) for file, content in _report_files(run, own)]
        parts.append((f"{place}/run.json", json.dumps(own, indent=1, default=repr)))
        record["notebooks"] |= {f"{place}/{key}": value for key, value in own["notebooks"].items()}
    _publish(out, parts, record)


def _publish(out: Path, parts: Iterable[tuple[str, str | bytes]], run: dict[str, Any]) -> None:
    files: dict[str, bytes] = {}
    for name, content in parts:
        if name in files:
            raise InputError(f"two results would both be saved as {name}; rename one")
        if isinstance(content, str) and re.search(r"tables/.*csv$", name) and not content.isascii():
            content = "\N{BYTE ORDER MARK}" + content  # without which Excel garbles its units
        files[name] = content.encode(errors="replace") if isinstance(content, str) else content
    folder.publish(out, files, run)


def _scorecard(notebooks: Sequence[Notebook]) -> tuple[list[Row], dict[Row, str]]:
    """All the rows, and the notebook that made each of those that one did."""
    sources = {
        Row(**row): notebook.name
        for notebook in notebooks
        for record, _ in notebook.records("scorecard")
        for row in record["rows"]
    }
    return catalogue.complete(sources, {notebook.prefix for notebook in notebooks}), sources


def _report_files(notebooks: Sequence[Notebook], run: dict[str, Any]) -> _Files:
    rows, sources = _scorecard(notebooks)
    for notebook in notebooks:
        yield from _lesson_files(notebook, notebooks)
    yield from _paper_files(notebooks, {row.paper for row in rows})
    yield "scorecard.csv", csv_text(frame(rows))
    for page in scorecard_page.pages(rows, sources, notebooks):
        yield _page(*page, notebooks)
    index = front_page.body(notebooks, rows, sources, run)
    yield _page("index", front_page.TITLE, index, notebooks)


def _page(name: str, title: str, body: str, notebooks: Sequence[Notebook]) -> tuple[str, str]:
    return f"{name}.html", document(title, body, front_page.navigation(notebooks, name))


def _lesson_files(notebook: Notebook, notebooks: Sequence[Notebook]) -> _Files:
    yield _page(notebook.name, notebook.title, lesson_page.body(notebook, notebooks), notebooks)
    for record, _ in notebook.records("table"):
        for suffix in ("csv", "tex"):
            yield f"tables/{notebook.prefix}_{record['name']}.{suffix}", record[suffix]
    light = copy.deepcopy(notebook)
    for record, output in light.records("figure"):
        stem = f"figures/{notebook.prefix}_{record['name']}"
        yield f"{stem}.png", base64.b64decode(output.data["image/png"])
        yield f"{stem}.pdf", base64.b64decode(record.pop("pdf"))
    for record, _ in light.records("panel"):
        record.pop("frames", None)
    yield f"notebooks/{notebook.name}.ipynb", nbformat.writes(light.node)


def _paper_files(notebooks: Sequence[Notebook], scored: Collection[str]) -> _Files:
    """The papers' own tables, as files and as one page."""
    title = "The papers' tables"
    parts = [f"<h1>{title}</h1><p>The printed numbers; nothing here is computed.</p>"]
    tables = [entry for entry in catalogue.entries() if entry.table]
    for paper, citation in (item for item in papers().items() if item[0] in scored):
        parts.append(f"<h2>{escape(citation)}</h2>")
        for entry in (entry for entry in tables if entry.paper == paper):
            table, stem = paper_table(paper, int(entry.table)), f"{paper}_table{entry.table}"
            about = {"title": "", "kind": "printed", "source": citation} | table.attrs
            caption = f"{about['title']} ({about['kind']}). {about['source']}."
            yield f"tables/{stem}.csv", csv_text(table)
            yield f"tables/{stem}.tex", latex_table(table, caption, stem, None)
            parts += [
                f"<h3>{escape(entry.item)}. {escape(about['title'])}</h3>",
                f'<p class="soft">{escape(about["kind"].capitalize())}. '
                f"{escape(about.get('note', ''))} "
                f"{lesson_page.downloads('tables', stem, 'csv', 'tex')}</p>",
                html_table(table, decimals=None),
            ]
    yield _page("papers", title, "\n".join(parts), notebooks)


def _run_record(notebooks: Sequence[Notebook]) -> dict[str, Any]:
    return {
        "made": datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        "platform": f"{platform.system()} {platform.machine()}",
        "versions": {"python": platform.python_version()} | {p: version(p) for p in PACKAGES},
        "notebooks": {
            notebook.name: {
                "parameters": notebook.values,
                "seeds": {key: value for key, value in notebook.values.items() if "seed" in key},
                "seconds": round(notebook.seconds, 1),
            }
            for notebook in notebooks
        },
    }
