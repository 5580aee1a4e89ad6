"""What a notebook calls to show a result and hand it to the report.

Each result travels in the metadata of the output that shows it, so a notebook writes no files.
"""

import base64
import re
from html import escape
from inspect import cleandoc
from typing import Any

import pandas as pd
from IPython.display import Markdown, display
from matplotlib.figure import Figure

from butler_lib.report.tables import csv_text, fold, html_table, latex_table
from butler_lib.views.interactive.batch import is_batch
from butler_lib.views.style import image_bytes


def say(text: str) -> None:
    """Show Markdown prose, usually an f-string that carries computed numbers."""
    display(Markdown(cleandoc(text)))


def figure(fig: Figure, name: str, caption: str, *, folded: bool = False) -> None:
    """Show a figure; the report keeps it as `figures/NN_name.png` and `.pdf`.

    A `folded` figure or table shows only its caption until that is clicked.
    """
    png, width = _base64(image_bytes(fig)), round(fig.bbox.width)
    record = _record("figure", name, caption) | {"folded": folded}
    metadata: dict[str, Any] = {"image/png": {"width": width}}
    if is_batch():
        # The PNG has just laid the figure out; a second pass would double the PDF's cost.
        engine = fig.get_layout_engine()
        fig.set_layout_engine("none")
        metadata["butler"] = record | {"pdf": _base64(image_bytes(fig, "pdf"))}
        fig.set_layout_engine(engine)
    elif folded:
        picture = f'<img src="data:image/png;base64,{png}" width="{width}" alt="">'
        display({"text/plain": caption, "text/html": fold("Figure", caption, picture)}, raw=True)
        return
    display({"image/png": png, "text/plain": caption}, raw=True, metadata=metadata)
    if not is_batch():
        display({"text/plain": caption, "text/html": _caption(caption)}, raw=True)


def table(
    frame: pd.DataFrame, name: str, caption: str, decimals: int = 2, *, folded: bool = False
) -> None:
    """Show a table; the report keeps it as `tables/NN_name.csv` and `.tex`."""
    record = _record("table", name, caption)
    record |= {"csv": csv_text(frame), "tex": latex_table(frame, caption, name, decimals)}
    shown = html_table(frame, "" if folded else caption, decimals)
    bundle = {"text/html": fold("Table", caption, shown) if folded else shown}
    display(bundle | {"text/plain": record["csv"]}, raw=True, metadata={"butler": record})


def _record(kind: str, name: str, caption: str) -> dict[str, Any]:
    if not re.fullmatch(r"[a-z0-9_]+", name):
        raise ValueError(f"a {kind}'s name becomes a file name: use a-z, 0-9 and _, not {name!r}")
    return {"kind": kind, "name": name, "caption": caption}


def _caption(text: str) -> str:
    return f'<small style="opacity:.75">{escape(text)}</small>'


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()
