"""The scorecard's pages: a count for all the papers, and the rows of each."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from urllib.parse import quote

from butler_lib.report.scorecard import STATUSES, Row, authors, badge, html_rows, papers


def pages(rows: Sequence[Row], sources: Mapping[Row, str]) -> Iterator[tuple[str, str, str]]:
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
            f"</label></p>{html_rows(own, pages=sources)}"
        )
        yield name, f"Scorecard: {authors(paper)}", body
    head = "".join(f"<th>{badge(status)}</th>" for status in STATUSES)
    body = (
        "<h1>The scorecard</h1><p>Each number that a paper prints stands beside the one computed "
        'here. Choose a paper, or take all the rows as <a href="scorecard.csv">scorecard.csv</a>.'
        f'</p><div class="scroll"><table><thead><tr><th>Rows</th>{head}</tr></thead>'
        f'<tbody>{"".join(lines)}</tbody></table></div><p class="soft">{legend}</p>'
    )
    yield "scorecard", "The scorecard", body
