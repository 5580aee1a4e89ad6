"""What a release handed out and what its users stored, on today's library. See `freeze.py`."""

import importlib
import json
import runpy
import shutil
from functools import reduce
from pathlib import Path

import pandas as pd
import pytest

from butler_lib.cli import main
from butler_lib.data import shipped_root
from butler_lib.design.production.maker import Maker
from butler_lib.design.production.study import LESSON_LIMITS, Study
from butler_lib.design.record import Design
from butler_lib.design.siw import record as siw
from butler_lib.design.spec import Spec
from butler_lib.design.sweep import Sweep
from butler_lib.em.layout import Layout
from butler_lib.report import notebooks

HERE = Path(__file__).parent
FREEZE = runpy.run_path(str(HERE / "freeze.py"))


@pytest.fixture(scope="module", params=["9574fa2"])
def release(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    shutil.unpack_archive(HERE / f"{request.param}.zip", folder)
    return folder


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def within(stored, loaded):
    """Whether `loaded` holds all that was `stored`; it may have gained fields."""
    if isinstance(stored, dict):
        return all(k == "version" or within(v, loaded[k]) for k, v in stored.items())
    if isinstance(stored, list):
        return len(stored) == len(loaded) and all(map(within, stored, loaded))
    return stored == loaded


@pytest.mark.released_notebooks
def test_its_notebooks_run_on_its_data_and_into_its_report(release, monkeypatch):
    monkeypatch.chdir(release)
    assert main(["report", "--still", "--out", "report"]) == 0
    for path in release.glob("notebooks/*.ipynb"):
        assert (release / "report" / f"{path.stem}.html").exists()
    cells = read(release / "report/notebooks/07_matrix_optimization.ipynb")["cells"]
    ran = json.dumps([cell.get("outputs") for cell in cells])
    assert "stored design record" in ran and "designed just now" not in ran
    assert (pd.read_csv("report/scorecard.csv").status == "agrees").sum() > 100


def test_todays_notebooks_take_its_parameters(release):
    for path in release.glob("notebooks/*.ipynb"):
        today = notebooks.read(shipped_root() / "notebooks" / path.name)
        assert set(notebooks.read(path).parameters) <= set(today.parameters), path.name


def test_its_modules_import(release):
    for name in read(release / "interface.json")["modules"]:
        assert importlib.import_module(name)


def test_its_calls_take_the_same_arguments(release):
    for module, calls in read(release / "interface.json")["calls"].items():
        for name, then in calls.items():
            item = reduce(getattr, name.split("."), importlib.import_module(module))
            if then is None:
                continue
            where, now = f"{module}.{name}", FREEZE["parameters"](item)
            in_order = [[p[0] for p in ps if p[1] != "KEYWORD_ONLY"] for ps in (then, now)]
            assert in_order[1][: len(in_order[0])] == in_order[0], where
            assert {p[0] for p in then} <= {p[0] for p in now}, where
            assert {p[0] for p in now if p[2]} <= {p[0] for p in then if p[2]}, where


def test_its_commands_take_the_same_options(release):
    for command, options in read(release / "interface.json")["options"].items():
        assert set(options) <= set(FREEZE["options"]()[command])


def test_its_designs_open_whole_and_keep_their_copper(release):
    paths = list(release.glob("data/designs/*.json"))
    assert paths
    for path in paths:
        design = Design.load(path)
        assert within(read(path), design.to_dict())
        assert within(read(release / "copper" / path.name), design.plan.layout().to_dict())
        assert design.spec == Spec.load(release / "data/specs" / f"{path.stem}.toml")


def test_its_other_files_open_whole(release, tmp_path):
    data = release / "data"
    for path in [*data.glob("designs/openems/*.json"), *release.glob("copper/*.json")]:
        assert within(read(path), Layout.load(path).to_dict())
    for path, load in (
        (data / "sweeps/matrix_1_thickness.json", Sweep.load),
        (data / "siw/design.json", siw.stored_design),
    ):
        load(path).save(tmp_path / "again.json")
        assert within(read(path), read(tmp_path / "again.json"))


@pytest.mark.filterwarnings("ignore:.*earlier version of the solver")
def test_its_yield_study_opens(release):
    design = Design.load(release / "data/designs/matrix_1.json")
    study = Study.stored(design, Maker(), LESSON_LIMITS, release / "data/yield/matrix_1.npz")
    nominal = study.drawn.figures([0, 0, 0, 0])["r_bw_db"][0]
    assert nominal == pytest.approx(design.table().r_bw_db.max(), abs=0.1)
