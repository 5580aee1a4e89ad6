import subprocess
import sys
import warnings

import pytest

from butler_lib.cli import main
from butler_lib.commands import init
from butler_lib.errors import InputError, InputWarning


@pytest.mark.parametrize(
    ("error", "status", "line"),
    [
        (InputError("two\nlines"), 1, "butler: error: two lines"),
        (
            PermissionError(13, "Permission denied", "x.s2p"),
            1,
            "butler: error: x.s2p: Permission denied",
        ),
        (KeyboardInterrupt(), 130, "butler: interrupted"),
    ],
)
def test_a_failure_is_one_line(monkeypatch, capsys, error, status, line):
    def run(args):
        raise error

    monkeypatch.setattr(init, "run", run)
    assert main(["init", "x"]) == status
    assert capsys.readouterr().err == line + "\n"


def test_a_warning_is_one_line(monkeypatch, capsys):
    monkeypatch.setattr(
        init, "run", lambda _: warnings.warn("odd", InputWarning, stacklevel=1) or 0
    )
    assert main(["init", "x"]) == 0
    assert capsys.readouterr().err == "butler: warning: odd\n"


@pytest.mark.parametrize("arguments", [["nonsense"], ["init"], ["init", "x", "--nonsense"]])
def test_bad_usage_is_one_line(capsys, arguments):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_help_loads_nothing_heavy():
    code = "import sys; from butler_lib.cli import main; main([]); print(*sys.modules)"
    words = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"report", "lab", "init"} <= set(words)
    assert not {"matplotlib", "numba", "papermill", "jupyterlab"} & set(words)
