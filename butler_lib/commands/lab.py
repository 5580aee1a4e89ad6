"""`butler lab`: open the workbook in JupyterLab."""

import argparse
import os
import warnings
from pathlib import Path
from typing import Any

from butler_lib.commands.init import copy_workbook
from butler_lib.data import MARKER, workbook_root
from butler_lib.errors import InputWarning

DEFAULT_FOLDER = Path("butler-workbook")


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "lab",
        help="open the workbook in JupyterLab",
        description="Open your copy of the workbook in JupyterLab, making it first if need be.",
        epilog="Any other option, written --name=value, goes to JupyterLab.",
    )
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        metavar="DIR",
        help=f"default: the `butler init` folder you are in, or else ./{DEFAULT_FOLDER}",
    )
    parser.add_argument("--port", type=int, help="default: 8888 or the next free one")
    parser.add_argument("--ip", help="the address to listen on (default: this machine only)")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    parser.set_defaults(run=run, passed_on=[])


def run(args: argparse.Namespace) -> int:
    from jupyterlab.labapp import LabApp

    folder = _own_copy(args.folder).resolve()
    options = [f"--ServerApp.root_dir={folder}", *args.passed_on]
    if not any(option.startswith("--LabApp.app_settings_dir") for option in options):
        # These keep JupyterLab from asking a newcomer about its news.
        options.append(f"--LabApp.app_settings_dir={Path(__file__).with_name('lab_settings')}")
    first = min(_notebooks(folder), default=None)
    if first is not None:
        options.append(f"--LabApp.default_url=/lab/tree/{first.relative_to(folder).as_posix()}")
    options += [f"--{o}={vars(args)[o]}" for o in ("port", "ip") if vars(args)[o] is not None]
    if args.no_browser:
        options.append("--no-browser")
    if hasattr(os, "geteuid") and os.geteuid() == 0 and "--allow-root" not in options:
        # A container often has no other user, and JupyterLab would refuse to start.
        warnings.warn("running as root, and so will the notebooks", InputWarning, stacklevel=1)
        options.append("--allow-root")
    # This environment's `python3` kernel must win over one in the user's home folder.
    os.environ.setdefault("JUPYTER_PREFER_ENV_PATH", "1")
    LabApp.launch_instance(options)
    return 0


def _own_copy(folder: Path | None) -> Path:
    """A folder to work in. The installed notebooks are never opened: an upgrade replaces them."""
    if folder is None:
        root = workbook_root()
        folder = root if (root / MARKER).is_file() else DEFAULT_FOLDER
    if not _notebooks(folder):
        copy_workbook(folder, solutions=False)
        print(f"Copied the workbook to {folder}; your work is saved there.", flush=True)
    return folder


def _notebooks(folder: Path) -> list[Path]:
    return [*folder.glob("notebooks/*.ipynb")] or [*folder.glob("*.ipynb")]
