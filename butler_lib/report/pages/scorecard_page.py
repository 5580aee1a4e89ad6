"""The scorecard's pages: a count for all the papers, and a page for each."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from itertools import groupby
from urllib.parse import quote

from butler_lib.data import paper_table
from butler_lib.report import catalogue
from butler_lib.report.notebooks import Notebook
from butler_lib.report.scorecard import BASES, STATUSES, Row, authors, badge, html_rows, papers
from butler_lib.report.tables import fold, html_table
from butler_lib.report.tolerances import RULES

_MOST_OPEN = 12  # rows of one item; more are folded


def pages(
    rows: Sequence[Row], sources: Mapping[Row, str], notebooks: Sequence[Notebook] = ()
) -> Iterator[tuple[str, str, str]]:
    """Each page's name, title and body. `sources` names the notebook that made each row."""
    counts, lines = Counter((row.paper, row.status) for row in rows), []
    legend = "<br>".join(f"{badge(status)} {escape(text)}" for status, text in STATUSES.items())
    for paper in dict.fromkeys(row.paper for row in rows):
        name, own = f"scorecard_{paper}", [row for row in rows if row.paper == paper]
        cells = "".join(f'<td class="number">{counts[paper, status]}</td>' for status in STATUSES)
        link = f'<a href="./{quote(name)}.html">{escape(authors(paper))}</a>'
        lines.append(f"<tr><td>{link}</td>{cells}</tr>")
        body = (
            f"<h1>{escape(authors(paper))}</h1><p>{escape(papers()[paper])}. "
            '<a href="scorecard.html">The scorecard\'s first page</a> explains each status.</p>'
            '<p><label><input type="checkbox" id="only-differs"> Show only the rows that differ'
            f"</label></p>{''.join(_items(own, sources, notebooks))}"
        )
        yield name, f"Scorecard: {authors(paper)}", body
    head = "".join(f"<th>{badge(status)}</th>" for status in STATUSES)
    body = (
        "<h1>The scorecard</h1><p>Each number that a paper prints stands beside the one computed "
        'here. Choose a paper, or take all the rows as <a href="scorecard.csv">scorecard.csv</a>.'
        f'</p><div class="scroll"><table><thead><tr><th>Rows</th>{head}</tr></thead>'
        f'<tbody>{"".join(lines)}</tbody></table></div><p class="soft">{legend}</p>'
        f"<h2>Where a value comes from</h2>{_terms(BASES)}<h2>Tolerances</h2>"
        "<p>The kind of row sets its tolerance, and its value never does.</p>"
        + _terms({name: rule.meaning for name, rule in RULES.items()})
    )
    yield "scorecard", "The scorecard", body


def _terms(meanings: Mapping[str, str]) -> str:
    items = (f"<li><b>{name}</b>: {escape(text)}</li>" for name, text in meanings.items())
    return f"<ul>{''.join(items)}</ul>"


def _items(
    rows: Sequence[Row], sources: Mapping[Row, str], notebooks: Sequence[Notebook]
) -> Iterator[str]:
    """One paper's tables and figures in its own order: the printed table, ours, and the rows."""
    entries = {entry.item: entry for entry in catalogue.entries() if entry.paper == rows[0].paper}
    versions = {
        (kind, f"{notebook.prefix}_{record['name']}"): (record, output)
        for notebook in notebooks
        for kind in ("figure", "table")
        for record, output in notebook.records(kind)
    }
    for item, group in groupby(rows, lambda row: row.item):
        entry, own = entries.get(item), list(group)
        yield f"<h2>{escape(item + (f'. {entry.subject}' if entry else ''))}</h2>"
        if entry and entry.table:
            printed = html_table(paper_table(entry.paper, int(entry.table)), decimals=None)
            yield fold("Table", "as the paper prints it", printed)
        for stem in entry.shows.split() if entry else ():
            kinds = ("table", "figure") if item.startswith("Table") else ("figure", "table")
            kind = next((kind for kind in kinds if (kind, stem) in versions), "")
            if kind == "table":
                yield versions[kind, stem][1].data["text/html"]
            elif kind:
                record, output = versions[kind, stem]
                caption, width = escape(record["caption"]), output.metadata["image/png"]["width"]
                yield (
                    f'<figure><img src="figures/{quote(stem)}.png" alt="{caption}" width="{width}">'
                    f"<figcaption>{caption}</figcaption></figure>"
                )
        counts = Counter(row.status for row in own)
        tally = ", ".join(f"{count} {badge(status)}" for status, count in counts.items())
        yield (
            f"<details{' open' * (len(own) <= _MOST_OPEN)}><summary>{tally}</summary>"
            f"{html_rows(own, pages=sources)}</details>"
        )
