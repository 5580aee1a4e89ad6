"""`butler report` on small notebooks written for the purpose."""

import json
import shutil
import sys

import nbformat
import pandas as pd
import pytest

from butler_lib.cli import main
from butler_lib.report.catalogue import entries

PARAMETERS = "gain = 1.0  # a factor\nseed = 7\nfull = False\nsizes = [4]\nlabel = ''"
RESULTS = """
import sys
import pandas as pd
from butler_lib.report import lesson
from butler_lib.report.scorecard import Scorecard
from butler_lib.views.style import subplots

fig, ax = subplots()
ax.plot(sizes)
lesson.figure(fig, "sizes", label)
row = {"twice": 2 * gain, "full": full, "sum": sum(sizes), "label": label, "python": sys.prefix}
lesson.table(pd.DataFrame([row]), "row", label)
lesson.say(f"Twice the gain is {2 * gain:g}. {label}")
card = Scorecard("acri2022")
card.compare("Figure 6", "gain", "", printed=1, computed=gain, tolerance=0, note="why")
"""
LABEL = "=<script>alert('é\\')</script>"


def snapshot(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture(scope="module")
def built(tmp_path_factory, write_notebook):
    folder = tmp_path_factory.mktemp("built")
    notebook = write_notebook(folder / "90_trial.ipynb", PARAMETERS, RESULTS)
    options = ["-p", "gain", "-2.5e1", "-p", "sizes", "[4,8]", "-p", "label", LABEL, "--full"]
    assert main(["report", notebook, *options, "--out", str(folder / "out")]) == 0
    return folder / "out"


@pytest.fixture
def earlier(built, tmp_path):
    return shutil.copytree(built, tmp_path / "out")


def test_parameters_reach_tables_prose_and_the_record(built):
    row = pd.read_csv(built / "tables/90_row.csv").iloc[0]
    assert (row.twice, row.full, row["sum"], row.python) == (-50, True, 12, sys.prefix)
    assert "Twice the gain is -50." in (built / "90_trial.html").read_text(encoding="utf-8")
    record = json.loads((built / "run.json").read_bytes())
    assert record["notebooks"]["90_trial"]["parameters"]["sizes"] == [4, 8]
    assert record["notebooks"]["90_trial"]["seeds"] == {"seed": 7}
    assert record["versions"]["pandas"] == pd.__version__


def test_each_result_is_saved_in_both_formats(built):
    assert (built / "figures/90_sizes.png").read_bytes().startswith(b"\x89PNG")
    assert (built / "figures/90_sizes.pdf").read_bytes().startswith(b"%PDF")
    assert "$-50.00$" in (built / "tables/90_row.tex").read_text(encoding="utf-8")
    assert "image/png" in (built / "notebooks/90_trial.ipynb").read_text(encoding="utf-8")


def test_the_scorecard_has_every_table_and_figure_of_the_papers_scored(built):
    card = pd.read_csv(built / "scorecard.csv")
    assert ",".join(card) == "paper,item,quantity,unit,printed,computed,tolerance,status,note,basis"
    assert list(zip(card.paper, card["item"], strict=True)) == [
        (e.paper, e.item) for e in entries() if e.paper == "acri2022"
    ]
    assert card.query("status == 'differs'").computed.tolist() == [-25]
    assert card.note.notna().all()


def test_a_users_text_stays_text(built):
    assert pd.read_csv(built / "tables/90_row.csv").label[0] == "'" + LABEL
    for page in built.glob("*.html"):
        assert "<script" not in page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        ("1 / 0", [], "ZeroDivisionError"),
        ("import os; os._exit(1)", [], "the kernel died"),
        ("import time; time.sleep(600)", ["--timeout", "5"], "still running after 5 s"),
    ],
)
def test_a_failure_names_the_cell_and_spares_the_earlier_report(
    earlier, tmp_path, write_notebook, capsys, source, options, cause
):
    before = snapshot(earlier)
    failing = write_notebook(tmp_path / "bad.ipynb", PARAMETERS, "x = 1", source)
    arguments = ["report", failing, "-p", "seed", "1", *options, "--out", str(earlier)]
    assert main(arguments) == 1
    last = capsys.readouterr().err.splitlines()[-1]
    assert last.startswith(f"butler: error: bad failed in cell 4 (`{source}`): {cause}")
    assert snapshot(earlier) == before


def test_one_failure_stops_the_other_notebooks(tmp_path, write_notebook, capsys):
    write_notebook(tmp_path / "endless.ipynb", "", "import time; time.sleep(1e6)")
    write_notebook(tmp_path / "failing.ipynb", "", "1 / 0")
    assert main(["report", str(tmp_path), "--jobs", "2", "--out", str(tmp_path / "out")]) == 1
    assert "failing failed in cell 3" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["-p", "gian", "2"], "did you mean gain?"),
        (["-p", "seed", "1.5"], "needs a whole number"),
        (["--jobs", "0"], "at least 1"),
        (["--sweep", "gain", "1"], "2 to 25 values"),
        (["--sweep", "gain", "1", "1.0"], "twice"),
        (["-f", "lost.yaml"], "lost.yaml"),
        (["no_such_lesson"], "no notebook matches"),
        (["lost/x.ipynb"], "x.ipynb"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(
    tmp_path, write_notebook, capsys, options, cause
):
    notebook = write_notebook(tmp_path / "a.ipynb", PARAMETERS)
    assert main(["report", notebook, *options, "--out", str(tmp_path / "out")]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not (tmp_path / "out").exists()


def test_a_new_report_removes_only_its_own_left_overs(earlier, tmp_path, write_notebook):
    mine = [earlier / name for name in ("notes.txt", "figures/mine.png", "tables/90_row.tex")]
    for path in mine:
        path.write_text("mine")
    notebook = write_notebook(tmp_path / "other.ipynb", PARAMETERS)
    assert main(["report", notebook, "--out", str(earlier)]) == 0
    assert [path.read_text() for path in mine] == ["mine"] * 3
    assert [path.name for path in earlier.rglob("90_*")] == ["90_row.tex"]


@pytest.mark.parametrize("name", ["index.html", "run.json", "notebooks/a.ipynb", "figures"])
def test_somebodys_own_file_is_never_overwritten(tmp_path, write_notebook, capsys, name):
    notebook = write_notebook(tmp_path / "a.ipynb", PARAMETERS)
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    assert main(["report", notebook, "--out", str(tmp_path)]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert str(tmp_path / name) in line
    assert (tmp_path / name).read_text() == "mine"


def test_a_sweep_over_a_parameter_file_gives_one_comparison(tmp_path, write_notebook):
    notebook = write_notebook(tmp_path / "90_trial.ipynb", PARAMETERS, RESULTS)
    (tmp_path / "p.yaml").write_text("sizes: [2, 3]\nseed: 2.4e3\ngain: 9\n")
    options = ["-f", str(tmp_path / "p.yaml"), "--sweep", "gain", "1", "2.5"]
    assert main(["report", notebook, *options, "--out", str(tmp_path / "out")]) == 0
    table = pd.read_csv(tmp_path / "out/tables/90_row.csv")
    assert (list(table.gain), list(table.twice), list(table["sum"])) == ([1, 2.5], [2, 5], [5, 5])
    page = (tmp_path / "out/index.html").read_text(encoding="utf-8")
    assert "Twice the gain is 2." in page and "Twice the gain is 5." in page
    run = json.loads((tmp_path / "out/run_2/run.json").read_bytes())
    assert run["notebooks"]["90_trial"]["seeds"] == {"seed": 2400}


def test_ones_own_paper_and_pictures_join_the_report(built, tmp_path, write_notebook, monkeypatch):
    main(["init", str(tmp_path)])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    paper = tmp_path / "data/papers/mine"
    paper.mkdir()
    (paper / "table1.csv").write_text("loss_db\n0.75\n")
    (paper / "citation.txt").write_text("Our group, a draft")
    shutil.copy(built / "figures/90_sizes.png", tmp_path / "my bench.png")
    source = """
import butler_lib as bl, threadpoolctl
from butler_lib.report.scorecard import Scorecard
loss = bl.paper_table("mine", 1).loss_db[0]
Scorecard("mine").compare("Table 1", "loss", "dB", printed=loss, computed=0.7, tolerance=0.1)
assert {p["num_threads"] for p in threadpoolctl.threadpool_info() if p["user_api"] == "blas"} == {1}
"""
    node = nbformat.read(write_notebook(tmp_path / "own.ipynb", "", source), 4)
    node.cells.append(nbformat.v4.new_markdown_cell("![bench](my%20bench.png)"))
    nbformat.write(node, tmp_path / "own.ipynb")
    assert main(["report", "own.ipynb"]) == 0
    card = pd.read_csv("report/scorecard.csv")
    assert (list(card.paper), list(card.status)) == (["mine"], ["agrees"])
    assert [path.stem for path in tmp_path.glob("report/tables/*.csv")] == ["mine_table1"]
    pages = {path.stem: path.read_text("utf-8") for path in tmp_path.glob("report/*.html")}
    assert "Our group, a draft" in pages["scorecard_mine"]
    assert 'src="data:image/png;base64,iVBOR' in pages["own"]
