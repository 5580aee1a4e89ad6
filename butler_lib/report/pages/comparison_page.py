"""One page that sets side by side the runs of a swept parameter."""

import io
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from urllib.parse import quote

import pandas as pd

from butler_lib.report.notebooks import Notebook
from butler_lib.report.pages import markup
from butler_lib.report.pages.lesson_page import downloads
from butler_lib.report.pages.page import document
from butler_lib.report.tables import csv_text, html_table


def files(name: str, runs: Mapping[str, Sequence[Notebook]]) -> Iterator[tuple[str, str]]:
    """The page, and each table with its runs stacked. `runs` are keyed by their folders."""
    values = [run[0].overrides[name] for run in runs.values()]
    labels = [f"{name} = {value}" for value in values]
    links = (f'<a href="{f}/index.html">{escape(x)}</a>' for f, x in zip(runs, labels, strict=True))
    title = f"A sweep of {name}"
    parts = [f"<h1>{escape(title)}</h1><p>What changes from run to run. The whole of each:</p>"]
    parts.append(f"<p>{' · '.join(links)}</p>")
    for same in zip(*runs.values(), strict=True):
        parts.append(f"<h2>{markup.inline(same[0].title)}</h2>")
        for key, outputs in _results(same).items():
            stem = f"{same[0].prefix}_{key[1]}"
            if key[0] == "table":
                tables = {values[k]: pd.read_csv(io.StringIO(csv)) for k, csv in outputs.items()}
                named = pd.Index(map(str, tables), name=name)
                stacked = pd.concat(tables.values(), keys=named).droplevel(1)
                stacked = stacked.rename(columns={"Unnamed: 0": ""})
                yield f"tables/{stem}.csv", csv_text(stacked)
            if len(outputs) == len(runs) > 1 and len(set(outputs.values())) == 1:
                continue
            if key[0] == "table":
                parts.append(html_table(stacked, stem))
                parts.append(f'<p class="soft">{downloads("tables", stem, "csv")}</p>')
                continue
            cards = (
                f'<img src="{list(runs)[k]}/figures/{quote(stem)}.png" alt="{escape(stem)}">'
                if key[0] == "figure"
                else markup.markdown(text)
                for k, text in outputs.items()
            )
            row = (
                f"<div><b>{escape(labels[k])}</b>{c}</div>"
                for k, c in zip(outputs, cards, strict=True)
            )
            parts.append(f'<div class="beside">{"".join(row)}</div>')
    yield "index.html", document(title, "\n".join(parts))


def _results(same: Sequence[Notebook]) -> dict[tuple[str, str], dict[int, str]]:
    """The content of each figure, table and computed sentence, for each run that has it."""
    found: dict[tuple[str, str], dict[int, str]] = {}
    for run, notebook in enumerate(same):
        for number, cell in enumerate(notebook.node.cells):
            for place, output in enumerate(cell.get("outputs", ())):
                data, record = output.get("data", {}), output.get("metadata", {}).get("butler", {})
                if record.get("kind") in ("figure", "table"):
                    content = record.get("csv") or data["image/png"]
                    found.setdefault((record["kind"], record["name"]), {})[run] = content
                elif "text/markdown" in data and not record:
                    found.setdefault(("text", f"{number}.{place}"), {})[run] = data["text/markdown"]
    return found
