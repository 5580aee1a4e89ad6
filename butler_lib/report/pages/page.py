"""A self-contained HTML page of headings, text, figures and tables, all of it escaped."""

import base64
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from urllib.parse import quote

import pandas as pd
from matplotlib.figure import Figure

from butler_lib.files import PathLike, write_text
from butler_lib.report.tables import html_table
from butler_lib.views.style import image_bytes


def document(title: str, body: str, navigation: str = "") -> str:
    """Wrap trusted HTML in a page with the workbook's style sheet."""
    style = files("butler_lib.report.pages").joinpath("page.css").read_text(encoding="utf-8")
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title>\n<style>\n{style}</style></head>\n"
        f"<body>{navigation}<main>\n{body}\n</main></body></html>\n"
    )


class Page:
    """Add parts in reading order, then `write`."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._parts: list[object] = [f"<h1>{escape(title)}</h1>"]

    def reserve(self) -> "Page":
        """A place on the page that can be filled in later."""
        place = Page("")
        place._parts = []
        self._parts.append(place)
        return place

    def __str__(self) -> str:
        return "\n".join(map(str, self._parts))

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str, tone: str = "") -> None:
        """A paragraph. A `tone` of "good", "warning" or "bad" puts it in a coloured box."""
        box = f' class="box {escape(tone)}"' if tone else ""
        self._parts.append(f"<p{box}>{escape(text)}</p>")

    def items(self, texts: Iterable[str]) -> None:
        self._parts.append(f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in texts)}</ul>")

    def command(self, text: str) -> None:
        """A line to type."""
        self._parts.append(f'<pre style="white-space: pre-wrap">{escape(text)}</pre>')

    def links(self, paths: Iterable[str]) -> None:
        """Links to files beside the page, by relative path."""
        links = (f'<a href="./{quote(path)}">{escape(path)}</a>' for path in paths)
        self._parts.append(f"<p>{' · '.join(links)}</p>")

    def figure(self, figure: Figure, caption: str) -> None:
        png = base64.b64encode(image_bytes(figure)).decode()
        self._parts.append(
            f'<figure><img src="data:image/png;base64,{png}" alt="{escape(caption)}" '
            f'width="{figure.bbox.width:.0f}"><figcaption>{escape(caption)}</figcaption></figure>'
        )

    def table(self, table: pd.DataFrame, caption: str = "", decimals: int = 2) -> None:
        self._parts.append(html_table(table, caption, decimals))

    def write(self, path: PathLike) -> None:
        write_text(path, document(self._title, str(self)))
