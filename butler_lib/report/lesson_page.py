"""An executed notebook as a page of the report."""

import re
from html import escape
from itertools import groupby
from urllib.parse import quote

from nbformat import NotebookNode

from butler_lib.report import markup
from butler_lib.report.notebooks import Notebook, tags
from butler_lib.report.scorecard import Row, folded_rows

_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")


def body(notebook: Notebook) -> str:
    """Prose, code and results in order, with worked solutions folded away."""
    parts = ['<label class="toggle"><input type="checkbox" id="hide-code"> Hide the code</label>']
    cells = [cell for cell in notebook.node.cells if not _needs_a_student(cell)]
    for is_solution, run in groupby(cells, lambda cell: "solution" in tags(cell)):
        text = "\n".join(_cell(cell, notebook.prefix) for cell in run)
        parts.append(
            f"<details><summary>Worked solution</summary>{text}</details>" if is_solution else text
        )
    parts.append(
        f'<p class="soft"><a href="notebooks/{quote(notebook.name)}.ipynb">This page as a '
        "notebook</a>. <code>butler lab</code> opens it with live sliders and exercises.</p>"
    )
    return "\n".join(parts)


def downloads(folder: str, stem: str, *suffixes: str) -> str:
    """Links to one result in each of its formats."""
    links = (f'<a href="{folder}/{quote(stem)}.{s}">{s.upper()}</a>' for s in suffixes)
    return " · ".join(links).replace(">TEX<", ">LaTeX<")


def _needs_a_student(cell: NotebookNode) -> bool:
    records = (o.get("metadata", {}).get("butler", {}) for o in cell.get("outputs", ()))
    return "checker" in tags(cell) or any(r.get("kind") == "unanswered" for r in records)


def _cell(cell: NotebookNode, prefix: str) -> str:
    if cell.cell_type == "markdown":
        return markup.markdown(cell.source)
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
            outputs += [_output(output, prefix) for output in run]
    code = markup.python(source)
    if cell.metadata.get("jupyter", {}).get("source_hidden"):
        code = f'<details class="code"><summary>Code</summary>{code}</details>'
    return code + "\n".join(outputs)


def _output(output: NotebookNode, prefix: str) -> str:
    data = output.get("data", {})
    record = output.get("metadata", {}).get("butler", {})
    stem = f"{prefix}_{record.get('name')}"
    match record.get("kind"):
        case "figure":
            caption, width = escape(record["caption"]), output.metadata["image/png"]["width"]
            return (
                f'<figure><img src="figures/{quote(stem)}.png" alt="{caption}" width="{width}">'
                f"<figcaption>{caption} {downloads('figures', stem, 'png', 'pdf')}</figcaption>"
                "</figure>"
            )
        case "table":
            return (
                f'{data["text/html"]}<p class="soft">{downloads("tables", stem, "csv", "tex")}</p>'
            )
        case "scorecard":
            return folded_rows([Row(**row) for row in record["rows"]])
        case "panel":
            caption = f"The slider panel, at: {'; '.join(record['settings'])}. {record['readout']}"
            return _picture(data["image/png"], caption)
    if "image/png" in data:
        return _picture(data["image/png"], "")
    if "text/markdown" in data:
        return markup.markdown(data["text/markdown"])
    if "text/html" in data:
        return f'<div class="scroll">{data["text/html"]}</div>'
    if "text/latex" in data:
        return markup.mathml(data["text/latex"].strip("$ \n"), block=True)
    return _plain(data.get("text/plain", ""))


def _picture(png: str, caption: str) -> str:
    return (
        f'<figure><img src="data:image/png;base64,{escape(png)}" alt="{escape(caption)}">'
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )


def _plain(text: str) -> str:
    return f'<pre class="output">{escape(_COLOUR_CODE.sub("", text))}</pre>' if text else ""
