import os
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest

from butler_lib.cli import main
from butler_lib.data import paper_table, shipped_root
from butler_lib.report.notebooks import find, tags


def cells(folder):
    paths = sorted(folder.glob("notebooks/*.ipynb"))
    return [cell for path in paths for cell in nbformat.read(path, 4).cells]


def test_solutions_are_left_out_unless_asked_for(tmp_path):
    assert main(["init", str(tmp_path / "class")]) == 0
    assert main(["init", str(tmp_path / "staff"), "--solutions"]) == 0
    everything = cells(shipped_root())
    assert cells(tmp_path / "staff") == everything
    assert cells(tmp_path / "class") == [c for c in everything if "solution" not in tags(c)]
    assert len(cells(tmp_path / "class")) < len(everything)


def test_a_students_work_is_kept_and_a_lost_file_comes_back(tmp_path, capsys):
    main(["init", str(tmp_path)])
    edited, lost, *_ = sorted(tmp_path.glob("notebooks/*.ipynb"))
    edited.write_text("my answers")
    lost.unlink()
    assert main(["init", str(tmp_path), "--solutions"]) == 0
    assert edited.read_text() == "my answers"
    assert lost.is_file()
    assert edited.name in capsys.readouterr().out


def test_inside_the_folder_its_own_notebooks_and_data_are_used(tmp_path, monkeypatch):
    main(["init", str(tmp_path)])
    (tmp_path / "data/papers/acri2022/table2.csv").write_text("# title: mine\nl_mm\n7\n")
    (tmp_path / "data/papers/acri2022/table3.csv").unlink()
    monkeypatch.chdir(tmp_path / "notebooks")
    assert paper_table("acri2022", 2).l_mm[0] == 7
    assert paper_table("acri2022", 3).cavity_length_mm[0] == 5.48
    assert {path.parent for path in find()} == {tmp_path.resolve() / "notebooks"}


def test_a_file_is_no_folder(tmp_path, capsys):
    (tmp_path / "x").write_text("mine")
    assert main(["init", str(tmp_path / "x")]) == 1
    assert "is a file" in capsys.readouterr().err


def test_nbgrader_marks_each_student_by_their_own_numbers(tmp_path):
    pytest.importorskip("nbgrader", reason="nbgrader is not installed")
    (tmp_path / "class.csv").write_text("group;id\n1;s1\n2;s2\n")
    assert main(["init", str(tmp_path), "--nbgrader", "--students", f"{tmp_path}/class.csv"]) == 0
    key = pd.read_csv(tmp_path / "key.csv").pivot(index="question", columns="student")
    assert (key.given.s1 != key.given.s2).all()

    def nbgrader(*arguments):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        own = {"PATH": path, "JUPYTER_PREFER_ENV_PATH": "1", "JUPYTER_CONFIG_DIR": str(tmp_path)}
        command = [sys.executable, "-m", "nbgrader", *arguments]
        subprocess.run(command, cwd=tmp_path, env=os.environ | own, check=True)

    nbgrader("generate_assignment", "butler")
    handed = nbformat.read(tmp_path / "release/butler/butler.ipynb", 4)
    assert not any("log10" in cell.source for cell in handed.cells)
    # Both hand in the id and the answers of the first.
    answers = {f"answer_{k}": v for k, v in key.answer.s1.items()} | {"student_id": "s1"}
    for cell in handed.cells:
        if (name := cell.metadata.get("nbgrader", {}).get("grade_id")) in answers:
            cell.source = f"{name} = {answers[name]!r}"
    for student in ("s1", "s2"):
        (tmp_path / f"submitted/{student}/butler").mkdir(parents=True)
        nbformat.write(handed, tmp_path / f"submitted/{student}/butler/butler.ipynb")
    nbgrader("autograde", "butler")
    nbgrader("export")
    by_luck = ((key.answer.s1 - key.answer.s2).abs() <= key.within.s1).sum()
    marks = pd.read_csv(tmp_path / "grades.csv").set_index("student_id").score
    assert (marks.s1, marks.s2) == (8, by_luck) and by_luck < 2
