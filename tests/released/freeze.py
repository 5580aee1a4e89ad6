"""Freeze a release, for `test_promises.py`. Run it with that release's library installed:

    python tests/released/freeze.py tests/released/COMMIT.zip

The archive holds the folder that `butler init --solutions` hands out, the copper of each stored
design, a report, and `interface.json`: the modules, the calls and the commands' options.
Beside it, COMMIT.txt lists the figures and tables of the release's whole report.
"""

import importlib
import inspect
import json
import pkgutil
import re
import shutil
import sys
import tempfile
from pathlib import Path

import butler_lib
from butler_lib import cli
from butler_lib.data import shipped_root
from butler_lib.design.record import Design


def parameters(call):
    """Each parameter's name, its kind, and whether it must be given."""
    found = inspect.signature(call).parameters.values()
    return [[p.name, p.kind.name, p.default is p.empty and "VAR" not in p.kind.name] for p in found]


def calls(module):
    """The module's own public functions and classes, and the classes' members."""
    for name, item in vars(module).items():
        if name[0] == "_" or getattr(item, "__module__", None) != module.__name__:
            continue
        if inspect.isclass(item) and issubclass(item, Exception):
            yield name, None
        elif callable(item):
            yield name, parameters(item)
        for member in vars(item) if inspect.isclass(item) else ():
            if member[0] != "_":
                value = getattr(item, member)
                yield f"{name}.{member}", parameters(value) if callable(value) else None


def options():
    """Each command's options."""
    (commands,) = cli._parser()._subparsers._group_actions
    return {name: sorted(sub._option_string_actions) for name, sub in commands.choices.items()}


def interface():
    """Modules count as public if a page of the manual or a notebook names them."""
    walked = pkgutil.walk_packages(butler_lib.__path__, "butler_lib.")
    modules = [found.name for found in walked if not found.name.endswith("__main__")]
    pages = [*shipped_root().glob("docs/*.md"), *shipped_root().glob("notebooks/*.ipynb")]
    text = "\n".join(path.read_text(encoding="utf-8") for path in pages)
    named = set(re.findall(r"butler_lib[\w.]+", text))
    for package, names in re.findall(r"from (butler_lib[\w.]*) import ([\w, ]+)", text):
        named |= {f"{package}.{name}" for name in re.findall(r"\w+", names)}
    table = (shipped_root() / "docs" / "api.md").read_text(encoding="utf-8")
    for row in re.findall(r"^\| (`.*?) \|", table, re.MULTILINE):
        package = ""
        for name in re.findall(r"`([\w.]+)`", row):
            package = package if name[0] == "." else name.rpartition(".")[0]
            named.add(f"butler_lib.{package * (name[0] == '.')}{name}")
    public = {m: dict(calls(importlib.import_module(m))) for m in modules if m in named}
    return {"modules": modules, "calls": public, "options": options()}


def main(archive):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        assert cli.main(["init", str(folder), "--solutions"]) == 0
        for path in folder.glob("data/designs/*.json"):
            Design.load(path).plan.layout().save(folder / "copper" / path.name)
        assert cli.main(["report", "--out", str(folder / "whole")]) == 0
        names = sorted(f"{p.parent.name}/{p.name}\n" for p in folder.glob("whole/*/*.[cp][sn][vg]"))
        Path(archive).with_suffix(".txt").write_text("".join(names))
        (folder / "report").mkdir()
        for name in ("run.json", "scorecard.csv"):
            shutil.copy(folder / "whole" / name, folder / "report")
        shutil.rmtree(folder / "whole")
        (folder / "interface.json").write_text(json.dumps(interface()), encoding="utf-8")
        shutil.make_archive(archive.removesuffix(".zip"), "zip", folder)


if __name__ == "__main__":
    main(*sys.argv[1:])
