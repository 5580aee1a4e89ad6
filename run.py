"""Run the workbook from a clone, with nothing installed but Python and pip.

    python run.py report    build the report
    python run.py lab       open the notebooks
    python run.py test      run the tests

Any other `butler` command and its options work too. The first run installs into `.venv`.
"""

import os
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = str(VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))

# A test process for each core, so each gets one thread. `-n 0` runs the tests in turn.
IN_PARALLEL = ["-n", "logical", "--maxprocesses=4", "--dist=loadgroup", "--no-loadscope-reorder"]
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}


def succeeds(*command: str) -> bool:
    return subprocess.run(command, capture_output=True).returncode == 0


def install(extras: str) -> None:
    """Install the project, unless `.venv` already has it from the same place and requirements."""
    stamp = VENV / ("installed-for-tests" if extras else "installed")
    wanted = f"{ROOT}\n".encode() + (ROOT / "pyproject.toml").read_bytes()
    if Path(PYTHON).exists() and stamp.exists() and stamp.read_bytes() == wanted:
        return
    print(f"Installing into {VENV}; the first time takes a few minutes.", flush=True)
    pip = [PYTHON, "-m", "pip"]
    ready = Path(PYTHON).exists() and succeeds(*pip, "--version")
    if not ready and not succeeds(sys.executable, "-m", "venv", str(VENV)):
        # Debian's Python has no ensurepip until python3-venv is installed.
        subprocess.run([sys.executable, "-m", "venv", "--without-pip", str(VENV)], check=True)
        pip = [sys.executable, "-m", "pip", "--python", PYTHON]
    options = ["--quiet", "--disable-pip-version-check", "--editable", f".{extras}"]
    subprocess.run([*pip, "install", *options], cwd=ROOT, check=True)
    for done in (stamp, VENV / "installed"):
        done.write_bytes(wanted)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 (this script runs before pip can check)
        sys.exit(f"The workbook needs Python 3.11 or newer; this is {sys.version.split()[0]}.")
    if not arguments or arguments[0] in ("-h", "--help"):
        print(__doc__)
        return 0
    testing = arguments[0] == "test"
    try:
        install("[test]" if testing else "")
    except subprocess.CalledProcessError:
        sys.exit("The installation failed; the messages above say why.")
    except KeyboardInterrupt:
        return 130
    # Ctrl-C reaches the command too; leave it the time to stop cleanly.
    signal.signal(signal.SIGINT, lambda *_: None)
    if testing:
        command = [PYTHON, "-m", "pytest", *IN_PARALLEL, *arguments[1:]]
        return subprocess.call(command, cwd=ROOT, env=ONE_THREAD | os.environ)
    return subprocess.call([PYTHON, "-m", "butler_lib", *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
