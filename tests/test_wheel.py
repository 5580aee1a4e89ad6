import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def test_a_built_wheel_carries_the_workbook_and_runs_in_an_empty_folder(tmp_path):
    pytest.importorskip("hatchling", reason="building the wheel needs hatchling")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    site, empty = tmp_path / "site", tmp_path / "empty"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    empty.mkdir()

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.check_output([sys.executable, *arguments], cwd=empty, env=environment)

    where = python("-c", "from butler_lib.data import *; print(shipped_root())")
    assert Path(os.fsdecode(where.strip())).is_relative_to(site.resolve())
    python("-m", "butler_lib", "init", "course", "--solutions")
    for path in [*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("data/**/*.*")]:
        assert (empty / "course" / path.relative_to(ROOT)).read_bytes() == path.read_bytes()
    python("-m", "butler_lib", "report", "01")
    assert ",agrees," in (empty / "report/scorecard.csv").read_text(encoding="utf-8")
