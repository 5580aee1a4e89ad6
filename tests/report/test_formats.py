"""Tables, Markdown and pages: numbers stay numbers and text stays text."""

import csv
import io
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from butler_lib.report.pages.markup import markdown, mathml
from butler_lib.report.pages.page import Page
from butler_lib.report.tables import csv_text, html_table, latex_table
from butler_lib.views.style import subplots

NASTY = '"><script>alert(1)</script>'


@given(st.text("=+-@\t\r\n ,\"'a(", min_size=1))
def test_no_csv_cell_starts_a_formula(text):
    rows = list(csv.reader(io.StringIO(csv_text(pd.DataFrame({text: [text], "n": [-1.5]})))))
    assert [row[1] for row in rows] == ["n", "-1.5"]
    assert not any(row[0].lstrip().startswith(tuple("=+-@")) for row in rows)


def test_numbers_labels_and_gaps_survive():
    table = pd.DataFrame({"n": [1, 2, 3], "dB": [-0.0, np.nan, -np.inf]}, index=["a", "b", "c"])
    assert csv_text(table) == ",n,dB\na,1,0\nb,2,\nc,3,-inf\n"
    assert csv_text(table.set_index("n")).startswith("n,dB\n1,0\n")


def test_a_small_number_is_not_shown_as_zero():
    cells = ElementTree.fromstring(html_table(pd.DataFrame({"x": [0.0037, 1.234, 1e-16]})))
    assert [cell.text for cell in cells.iter("td")] == ["0.0037", "1.23", "0.00"]


def test_latex_is_escaped_ascii():
    text = latex_table(pd.DataFrame({"ΔP_f0 (°)": [-2.61], "50 %": [r"[1] \x & y"]}), "a_b", "t")
    assert r"$\Delta$P\_f0 (${}^\circ$) & 50 \% \\" in text
    assert r"$-2.61$ & {[}1{]} \textbackslash{}x \& y \\" in text
    assert text.isascii()


def test_maths_becomes_mathml():
    root = ElementTree.fromstring(markdown(r"So $a_1 < \frac{b_1}{\sqrt2}$ holds."))
    assert [len(list(root.iter(tag))) for tag in ("math", "mfrac", "msub")] == [1, 1, 2]
    assert "<" in "".join(root.itertext())
    aligned = ElementTree.fromstring(mathml(r"\begin{aligned}a&=1\\b&=2\end{aligned}", True))
    assert len(list(aligned.iter("mtr"))) == 2


@pytest.mark.parametrize(
    "text",
    [
        NASTY,
        rf"$\text{{{NASTY}}}$",
        "[x](javascript:x)",
        r"$\href{x}{y}$",
        "<b onclick=x>",
    ],
)
def test_prose_cannot_run_or_load_anything(text):
    assert not any(word in markdown(text) for word in ("<script", "<img", "href=", "<b "))


def test_prose_loads_no_picture_and_links_to_lessons_pages():
    assert "<img" not in markdown("![x](x.png)")
    assert 'href="03_sensitivity.html"' in markdown("[next](03_sensitivity.ipynb)")


def test_a_page_escapes_every_part(tmp_path):
    page = Page(NASTY)
    page.heading(NASTY)
    page.text(NASTY, "warning")
    page.items([NASTY])
    page.links([NASTY])
    page.figure(subplots()[0], NASTY)
    page.table(pd.DataFrame({NASTY: [NASTY]}), NASTY)
    page.write(tmp_path / "index.html")
    text = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert "<script" not in text
    assert text.count("&lt;script&gt;") == 11
    assert 'src="data:image/png;base64,iVBOR' in text
