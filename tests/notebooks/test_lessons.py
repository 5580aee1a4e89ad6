"""Every notebook, run once with its solutions. `-k 02_` runs only that one."""

import json
import re
import statistics
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote

import nbformat
import pandas as pd
import pytest

from butler_lib.cli import main
from butler_lib.data import shipped_root
from butler_lib.report import build, catalogue, notebooks, runner
from butler_lib.report.notebooks import tags

PATHS = {path.stem: path for path in sorted(shipped_root().glob("notebooks/*.ipynb"))}
each_notebook = pytest.mark.parametrize("name", PATHS)
each_lesson = pytest.mark.parametrize("name", list(PATHS)[1:])

# Runs after a notebook's last cell, in its kernel.
PROBE = """
def _probe():
    import base64, json, warnings
    from butler_lib.views.interactive import exercise, panel

    warnings.simplefilter("error", RuntimeWarning)
    responds, pictures = [], []
    for shown in panel.SHOWN:
        start, moved = shown.render(), set()
        pictures.append(base64.b64encode(start[0]).decode())
        for values in shown.extremes():
            if shown.render(**values) != start and len(values) == 1:
                moved |= set(values)
        responds.append({name: name in moved for name in shown.controls})
    solved = [asked.solved for asked in exercise.ASKED]
    print(json.dumps({"panels": responds, "pictures": pictures, "solved": solved}))

_probe()
"""
HEIGHT_WITH_QUESTION = """panel => {
    const questions = [...document.querySelectorAll("blockquote")];
    const own = questions.findLast(q => q.offsetTop < panel.offsetTop);
    return panel.offsetTop + panel.offsetHeight - own.offsetTop;
}"""


class Run:
    """One report of the named notebooks. A notebook that fails does not hide the others."""

    def __init__(self, names, out):
        self.out, self.probes, self.failures = out, {}, {}
        self.notebooks = {name: notebooks.read(PATHS[name]) for name in names}
        for notebook in self.notebooks.values():
            notebook.node.cells.append(nbformat.v4.new_code_cell(PROBE))
        while waiting := [n for n in self.notebooks.values() if not n.seconds]:
            try:
                runner.run(waiting, jobs=min(runner.cores(), 4), cell_timeout_s=900)
            except runner.NotebookError as error:
                name = str(error).split()[0]
                self.failures[name] = str(error)
                del self.notebooks[name]
        for name, notebook in self.notebooks.items():
            outputs = notebook.node.cells.pop().outputs
            printed = "".join(o.text for o in outputs if o.get("name") == "stdout")
            self.probes[name] = json.loads(printed.splitlines()[-1])
        build.write(out, list(self.notebooks.values()))


@pytest.fixture(scope="module")
def shared_run(request, tmp_path_factory):
    selected = [item for item in request.session.items if item.path == request.path]
    names = {item.callspec.params["name"] for item in selected}
    return Run(sorted(names), tmp_path_factory.mktemp("report"))


@pytest.fixture
def run(shared_run, name):
    if name in shared_run.failures:
        pytest.fail(shared_run.failures[name], pytrace=False)
    return shared_run


@each_notebook
def test_it_is_committed_clean(name):
    node = nbformat.read(PATHS[name], 4)
    nbformat.validate(node)
    assert node.metadata.kernelspec.name == "python3"
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in node.cells)


@each_lesson
def test_it_is_laid_out_as_a_lesson_and_its_prose_outweighs_its_code(name):
    lesson = notebooks.read(PATHS[name])
    node = lesson.node
    prose = "\n".join(cell.source for cell in node.cells if cell.cell_type == "markdown")
    assert "you will learn" in prose and "00_start_here.ipynb" in prose
    answers = sum(cell.source.count("<summary>Answer to the prediction") for cell in node.cells)
    assert prose.count("**Predict.**") == answers > 0
    shown = [c.source for c in node.cells if c.cell_type == "code" and "jupyter" not in c.metadata]
    lines = [len(re.findall(r"^ *\S", source, re.MULTILINE)) for source in shown]
    assert statistics.median(lines) <= 8 and len(prose.split()) >= 15 * sum(lines)
    assert len(re.findall(r"^(from|import) ", "\n".join(shown), re.MULTILINE)) <= 6
    assert lesson.title.startswith(f"{int(lesson.prefix)}. ")
    assert lesson.parameters and all(p.meaning for p in lesson.parameters.values())
    checkers = [cell for cell in node.cells if "checker" in tags(cell)]
    assert checkers and all(cell.metadata.jupyter.source_hidden for cell in checkers)


@each_lesson
def test_its_worked_solutions_pass_their_checks(run, name):
    solved = run.probes[name]["solved"]
    assert 2 <= len(solved) <= 4
    assert all(solved)


@each_lesson
def test_its_panels_work_at_the_ends_of_their_ranges(run, name):
    assert run.probes[name]["panels"]
    for responds in run.probes[name]["panels"]:
        assert all(responds.values()), f"a control changes nothing: {responds}"


@each_notebook
def test_no_later_cell_changes_what_a_panel_draws(run, name):
    """A slider is moved after Run All, when a variable that it reads may have been reused."""
    shown = [output.data["image/png"] for _, output in run.notebooks[name].records("panel")]
    assert all(a == b for a, b in zip(shown, run.probes[name]["pictures"], strict=True))


@each_notebook
def test_it_gives_the_scorecard_rows_it_should_and_no_warnings(run, name):
    notebook = run.notebooks[name]
    assert list(notebook.records("figure"))
    card = pd.read_csv(run.out / "scorecard.csv")
    unbuilt = card[card.note.fillna("").str.contains(f"Not built: notebook {notebook.prefix}")]
    assert list(unbuilt.paper + " " + unbuilt["item"]) == []
    for stem in " ".join(entry.shows for entry in catalogue.entries()).split():
        assert stem[:2] != notebook.prefix or list(run.out.glob(f"*/{stem}.*")), stem
    listed = {(entry.paper, entry.item) for entry in catalogue.entries()}
    for row in (row for record, _ in notebook.records("scorecard") for row in record["rows"]):
        assert (row["paper"], row["item"]) in listed or not re.match("Table|Figure", row["item"])
    outputs = [output for cell in notebook.node.cells for output in cell.get("outputs", ())]
    assert [o.text for o in outputs if o.get("name") == "stderr"] == []


@each_notebook
def test_its_page_works_offline(run, name):
    class Links(HTMLParser):
        def handle_starttag(self, tag, attributes):
            found = dict(attributes)
            assert tag != "link" and found.get("class") != "latex"
            target = found.get("src") or found.get("href") or "#"
            if not target.startswith(("#", "data:") + (("https:",) if tag == "a" else ())):
                assert (run.out / unquote(target.partition("#")[0])).is_file(), target

        def handle_data(self, text):
            if self.lasttag in ("mi", "mo"):
                assert not re.fullmatch(r"\\[a-zA-Z]+", text), f"no MathML for {text}"

    for page in (name, "index", "scorecard_acri2022"):
        Links().feed((run.out / f"{page}.html").read_text(encoding="utf-8"))


@each_lesson
def test_it_still_writes_the_files_of_each_release(run, name):
    for listed in Path(__file__).parents[1].glob("released/*.txt"):
        own = [file for file in listed.read_text().split() if f"/{name[:3]}" in file]
        assert [file for file in own if not (run.out / file).is_file()] == []


@each_lesson
def test_its_page_answers_sliders_and_exercises_from_disk(run, name, browser):
    with browser.new_context(viewport={"width": 1366, "height": 768}, offline=True) as window:
        page, faults = window.new_page(), []
        page.on("pageerror", faults.append)
        page.goto((run.out / f"{name}.html").as_uri())
        assert not page.locator(".code:visible").count()
        assert page.locator(".panel").count() and page.locator(".exercise").count()
        for panel in page.locator(".panel").all():
            before, slider = panel.locator("img").screenshot(), panel.locator("input").first
            slider.press("ArrowRight" if slider.input_value() == "0" else "ArrowLeft")
            assert panel.locator("img").screenshot() != before
            assert panel.evaluate(HEIGHT_WITH_QUESTION) < 660  # 768, less the browser's own bars
        for form in page.locator(".exercise").all():
            # As the worked solution states it, which is not what the form checks against.
            solution = form.locator("xpath=following-sibling::details[@class='solution'][1]")
            right = re.search(r"answer is (.*)\.", solution.text_content())[1]
            for answer, reply in (("-987654", "Not yet"), (right, "Correct")):
                form.locator("input").fill(answer)
                form.locator("input").press("Enter")
                assert reply in form.locator("output").text_content(), answer
        page.set_viewport_size({"width": 390, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        assert faults == []


@pytest.mark.parametrize(
    ("name", "paper", "item", "printed", "computed"),
    [
        ("01_butler_basics", "acri2022", "Equation 2", 45, -135),
        ("02_crossover_isolation", "acri2022", "Figure 6", 4, 3.27),
        ("03_sensitivity", "acri2022", "Figure 5", 30, 10),
        ("04_coupler_synthesis", "bekasiewicz2021", "Equation 7", 35.35, 50),
        ("04_coupler_synthesis", "bekasiewicz2021", "Equation 9", 79.27, 84.6),
        ("04_coupler_synthesis", "bekasiewicz2021", "Equation 10", 100.73, 259.27),
        ("05_flexible_beams", "bekasiewicz2021", "Table 3", -30, -20),
        ("08_array_factor", "acri2022", "Figure 17", 30, 31.17),
        ("08_array_factor", "tajik2019", "Figure 15", -11.5, -8.1),
        ("08_array_factor", "tajik2019", "Section III-D", 3, 3.87),
        ("11_gcpw_28ghz", "vanmessem2022", "Section IV", 29.5, 27.8),
    ],
)
def test_a_papers_slip_shows_as_differs_with_a_reason(run, name, paper, item, printed, computed):
    card = pd.read_csv(run.out / "scorecard.csv")
    rows = card[(card.paper == paper) & (card["item"] == item) & (card.printed == printed)]
    rows = rows[(rows.computed - computed).abs() < 0.05]
    assert set(rows.status) == {"differs"}
    assert rows.note.str.startswith("The paper is at fault").all()


@pytest.mark.parametrize("name", ["02_crossover_isolation"])
def test_a_saved_table_holds_the_closed_forms_values(run, name):
    table = pd.read_csv(run.out / "tables/02_errors.csv", index_col=0).filter(like="input")
    assert list(table.loc[15]) == pytest.approx([3.274, 3.697, 18.57, 17.00], rel=1e-3)
    assert list(table.loc[30]) == pytest.approx([0.586, 0.596, 2.68, 2.62], rel=2e-3)


@pytest.mark.parametrize("name", ["03_sensitivity"])
def test_two_runs_give_the_same_tables_and_figures(run, name, tmp_path):
    assert main(["report", name, "--still", "--out", str(tmp_path)]) == 0
    files = [path.relative_to(tmp_path) for path in tmp_path.glob("*/03_*.[cpt]*")]
    assert {path.suffix for path in files} == {".csv", ".tex", ".png", ".pdf"}
    for path in files:
        assert (tmp_path / path).read_bytes() == (run.out / path).read_bytes(), path


@pytest.mark.parametrize("name", ["02_crossover_isolation"])
def test_a_parameter_changes_tables_and_prose_but_not_the_scorecard(run, name, tmp_path):
    options = ["-p", "isolation_db", "17.5", "-p", "order", "8", "--still"]
    assert main(["report", name, *options, "--out", str(tmp_path)]) == 0

    def shown(folder):
        cells = nbformat.read(folder / f"notebooks/{name}.ipynb", 4).cells
        data = [output.get("data", {}) for cell in cells for output in cell.get("outputs", ())]
        prose = " ".join(item.get("text/markdown", "") for item in data)
        return prose, [path.read_bytes() for path in sorted(folder.glob("tables/02_*.csv"))]

    (old_prose, old_tables), (new_prose, new_tables) = shown(run.out), shown(tmp_path)
    assert "17.5" in new_prose and "17.5" not in old_prose
    assert new_tables != old_tables
    old, new = (pd.read_csv(folder / "scorecard.csv") for folder in (run.out, tmp_path))
    compared = new.dropna(subset="computed")
    assert (
        len(compared.merge(old, on=["paper", "item", "quantity", "computed"])) == len(compared) > 0
    )
