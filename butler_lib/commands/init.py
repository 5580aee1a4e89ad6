"""`butler init`: copy the notebooks and data into a folder of one's own."""

import argparse
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from butler_lib.data import MARKER, shipped_root
from butler_lib.errors import InputError
from butler_lib.files import atomic_path

_README = """# The Butler matrix workbook

Run `butler lab` in this folder, or open `notebooks/00_start_here.ipynb` in any Jupyter that has the
workbook installed. It holds the contents, a glossary and the citations.
"""


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "init",
        help="copy the notebooks and data out, for a course",
        description="Copy the notebooks and data into DIR. A file that is already there is kept.",
    )
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument(
        "--solutions", action="store_true", help="include the worked solutions, folded away"
    )
    parser.add_argument(
        "--nbgrader", action="store_true", help="add an assignment with numbers for each student"
    )
    parser.add_argument(
        "--students",
        type=Path,
        metavar="FILE",
        help="their ids, one a line, for the assignment's key",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    if args.students and not args.nbgrader:
        raise InputError("--students is for the key of --nbgrader")
    more = {}
    if args.nbgrader:
        from butler_lib.report import assignment

        more = assignment.files(args.students)
    copied, kept = copy_workbook(args.folder, solutions=args.solutions, more=more)
    print(f"Copied {copied} files to {args.folder}; run `butler lab` there to open them.")
    if args.nbgrader:
        print(
            f"To hand out: `nbgrader generate_assignment {assignment.NAME}`. Keep key.csv to "
            "yourself."
        )
    if kept:
        print(f"Kept {len(kept)} that differ from the workbook's (delete one to get a fresh copy):")
        print("\n".join(f"  {path}" for path in kept))
    return 0


def copy_workbook(
    folder: Path, *, solutions: bool, more: Mapping[Path, bytes] | None = None
) -> tuple[int, list[Path]]:
    """Add the files that `folder` lacks. Returns how many, and those kept although they differ."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder")
    copied, kept = 0, []
    for name, content in (*_files(solutions), *(more or {}).items()):
        target = folder / name
        if not (target.exists() or target.is_symlink()):
            with atomic_path(target) as scratch:
                scratch.write_bytes(content)
            copied += 1
        elif not target.is_file() or target.read_bytes() != content:
            kept.append(target)
    return copied, kept


def _files(solutions: bool) -> Iterator[tuple[Path, bytes]]:
    root = shipped_root()
    for path in sorted(root.glob("notebooks/*.ipynb")):
        content = path.read_bytes()
        yield path.relative_to(root), content if solutions else _without_solutions(content)
    for path in sorted(root.glob("data/**/*")):
        if path.is_file():
            yield path.relative_to(root), path.read_bytes()
    yield Path("README.md"), _README.encode()
    yield Path(MARKER), b'{"version": 1}\n'


def _without_solutions(content: bytes) -> bytes:
    notebook = json.loads(content)
    cells = notebook["cells"]
    notebook["cells"] = [c for c in cells if "solution" not in c["metadata"].get("tags", ())]
    return (json.dumps(notebook, indent=1, ensure_ascii=False) + "\n").encode()
