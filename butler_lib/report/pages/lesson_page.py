"""An executed notebook as a page of the report."""

import base64
import re
from collections.abc import Sequence
from functools import partial
from html import escape
from itertools import groupby
from typing import Any
from urllib.parse import quote, unquote

from nbformat import NotebookNode

from butler_lib.report.notebooks import Notebook, tags
from butler_lib.report.pages import controls, markup, pictures
from butler_lib.report.scorecard import Row, folded_rows
from butler_lib.report.tables import fold

_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_WIDE_PX = 700  # a phone scrolls a wider figure, which it would otherwise shrink past reading


def body(notebook: Notebook, others: Sequence[Notebook] = ()) -> str:
    """Prose and results in order, with the code hidden and worked solutions folded away.

    `others` are the report's notebooks. A link to a lesson outside them becomes plain text.
    """
    parts = ['<label class="toggle"><input type="checkbox" id="show-code"> Show the code</label>']
    cells = [cell for cell in notebook.node.cells if "checker" not in tags(cell)]
    spoilers = _spoilers(cells)
    for is_solution, run in groupby(cells, lambda cell: "solution" in tags(cell)):
        text = "\n".join(_cell(cell, notebook, id(cell) in spoilers) for cell in run)
        folded = f'<details class="solution"><summary>Worked solution</summary>{text}</details>'
        parts.append(folded if is_solution else text)
    solved = ", solutions included" * any("solution" in tags(cell) for cell in cells)
    parts.append(
        f'<p class="soft"><a href="notebooks/{quote(notebook.name)}.ipynb">Download the notebook'
        f"</a>{solved}. <code>butler lab</code> opens the lessons to run and change.</p>"
    )
    text, pages = "\n".join(parts), {other.name for other in others}
    if others:
        link = r'<a href="([\w%]+)\.html">(.*?)</a>'
        text = re.sub(link, lambda found: found[0 if unquote(found[1]) in pages else 2], text)
    return text + controls.script() * ('<script type="application/json">' in text)


def downloads(folder: str, stem: str, *suffixes: str) -> str:
    """Links to one result in each of its formats."""
    links = (f'<a href="{folder}/{quote(stem)}.{s}">{s.upper()}</a>' for s in suffixes)
    return " · ".join(links).replace(">TEX<", ">LaTeX<")


def _record(output: NotebookNode) -> dict[str, Any]:
    return output.get("metadata", {}).get("butler", {})


def _spoilers(cells: Sequence[NotebookNode]) -> set[int]:
    """The `id` of each cell whose numbers would stand right under the question that they answer."""
    found, asked = set(), False
    for cell in cells:
        if cell.cell_type == "markdown":
            asked = "**Predict.**" in cell.source.rpartition("\n#")[2]
        elif cell.get("outputs"):
            first = cell.outputs[0]
            if asked and "image/png" not in first.get("data", {}):
                found.add(id(cell))
            asked = False
    return found


def _cell(cell: NotebookNode, notebook: Notebook, spoils: bool) -> str:
    if cell.cell_type == "markdown":
        attached = cell.get("attachments", {})
        embed = partial(pictures.embedded, folder=notebook.folder, attachments=attached)
        return markup.markdown(cell.source, embed)
    if cell.cell_type != "code" or not cell.source.strip():
        return ""
    source = cell.source
    if "injected-parameters" in tags(cell):
        source = source.replace("# Parameters", "# Set on the command line for this run", 1)
    outputs = []
    for is_stream, run in groupby(cell.outputs, lambda output: output.output_type == "stream"):
        if is_stream:
            outputs.append(_plain("".join(output.text for output in run)))
        else:
            outputs += [_output(output, notebook.prefix) for output in run]
    code, shown = markup.python(source), "\n".join(outputs)
    if spoils:
        shown = f"<details><summary>Made your guess? See the result</summary>{shown}</details>"
    if any(_record(output).get("kind") == "solution" for output in cell.outputs):
        return shown + code
    if cell.metadata.get("jupyter", {}).get("source_hidden"):
        title = re.match(r"# (.+)", source)
        summary = escape(title[1]) if title else "Code"
        code = f'<details class="code"><summary>{summary}</summary>{code}</details>'
    return code + shown


def _output(output: NotebookNode, prefix: str) -> str:
    data, record = output.get("data", {}), _record(output)
    stem = f"{prefix}_{record.get('name')}"
    match record.get("kind"):
        case "figure":
            caption, width = escape(record["caption"]), output.metadata["image/png"]["width"]
            below = "" if record.get("folded") else caption
            figure = (
                f'<figure><div class="{"wide" * (width > _WIDE_PX)}">'
                f'<img src="figures/{quote(stem)}.png" alt="{caption}" width="{width}"></div>'
                f"<figcaption>{below} {downloads('figures', stem, 'png', 'pdf')}</figcaption>"
                "</figure>"
            )
            return figure if below or not caption else fold("Figure", record["caption"], figure)
        case "table":
            links = f'<p class="soft">{downloads("tables", stem, "csv", "tex")}</p>'
            table, end, _ = data["text/html"].partition("</details>")
            return table + links + end
        case "scorecard":
            return folded_rows([Row(**row) for row in record["rows"]])
        case "panel":
            return controls.panel(record, data["image/png"])
        case "unanswered":
            return controls.exercise(record)
        case "solution":
            return markup.markdown(record["text"])
    for kind in pictures.TYPES.values():
        if content := data.get(kind):
            content = base64.b64encode(content.encode()).decode() if "svg" in kind else content
            return f'<figure><img src="data:{kind};base64,{escape(content)}" alt=""></figure>'
    if "text/markdown" in data:
        return markup.markdown(data["text/markdown"])
    if "text/html" in data:
        return f'<div class="scroll">{data["text/html"]}</div>'
    if "text/latex" in data:
        return markup.mathml(data["text/latex"].strip("$ \n"), block=True)
    return _plain(data.get("text/plain", ""))


def _plain(text: str) -> str:
    return f'<pre class="output">{escape(_COLOUR_CODE.sub("", text))}</pre>' if text else ""
