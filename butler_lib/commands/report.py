"""`butler report`: run the notebooks and write the report."""

import argparse
import copy
import warnings
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from butler_lib.errors import InputError, InputWarning

if TYPE_CHECKING:
    from butler_lib.report.notebooks import Notebook

CELL_TIMEOUT_S = 900
FULL_CELL_TIMEOUT_S = 6 * 3600
MOST_VALUES = 25


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "report",
        help="rebuild the papers' tables and figures",
        description="Run the notebooks, and write their figures, tables, scorecard and HTML pages.",
    )
    parser.add_argument(
        "notebooks",
        nargs="*",
        metavar="NOTEBOOK",
        help="a number, a name, an .ipynb file or a folder (default: the whole workbook)",
    )
    parser.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter in every notebook that has it; may be repeated",
    )
    parser.add_argument(
        "-f",
        "--parameters-file",
        type=Path,
        metavar="FILE",
        help="parameters in YAML; -p overrides them",
    )
    parser.add_argument(
        "--sweep",
        nargs="+",
        metavar=("NAME", "VALUE"),
        help="run once for each value of a parameter, and compare the runs on one page",
    )
    parser.add_argument(
        "--still", action="store_true", help="show each panel as one picture, which is quicker"
    )
    parser.add_argument(
        "--full", action="store_true", help="make the stored designs again from nothing (slow)"
    )
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="a Dask cluster for notebook 12's field solves"
    )
    parser.add_argument(
        "--out", type=Path, default=Path("report"), metavar="DIR", help="default: report"
    )
    parser.add_argument(
        "--jobs",
        type=int,
        metavar="N",
        help="notebooks run at once (default: cores, as memory allows, and at most 4)",
    )
    parser.add_argument(
        "--timeout",
        type=int,
        metavar="SECONDS",
        help=f"limit for one cell (default: {CELL_TIMEOUT_S}; {FULL_CELL_TIMEOUT_S} with --full)",
    )
    parser.add_argument(
        "--list", action="store_true", help="show the notebooks and their parameters; run nothing"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from butler_lib.report import notebooks, parameters

    for option in ("jobs", "timeout"):
        if getattr(args, option) is not None and getattr(args, option) < 1:
            raise InputError(f"--{option} must be at least 1")
    chosen = [notebooks.read(path) for path in notebooks.find(args.notebooks)]
    if args.list:
        for notebook in chosen:
            print(notebook.name)
            for key, parameter in notebook.parameters.items():
                print(f"  {f'{key} = {parameter.default!r}':<38} {parameter.meaning}".rstrip())
        return 0
    given = parameters.read_file(args.parameters_file) if args.parameters_file else {}
    given |= dict(args.parameter)
    for key, count in Counter(key for key, _ in args.parameter).items():
        if count > 1:
            doubt = f"{key} is given {count} times, and only {given[key]} counts; --sweep runs each"
            warnings.warn(doubt, InputWarning, stacklevel=1)
    if args.full and any("full" in notebook.parameters for notebook in chosen):
        given["full"] = "true"
    if args.scheduler:
        given["scheduler"] = args.scheduler
    values = parameters.assign({notebook.name: notebook.parameters for notebook in chosen}, given)
    for notebook in chosen:
        notebook.overrides = values[notebook.name]
    runs = _swept(chosen, *args.sweep) if args.sweep else [chosen]

    from butler_lib.machine import fitting
    from butler_lib.parallel import BYTES_PER_JOB
    from butler_lib.report import build, runner, scorecard

    build.check_folder(args.out, chosen)
    full = any(notebook.values.get("full") for notebook in chosen)
    runner.run(
        [notebook for run in runs for notebook in run],
        still=args.still or bool(args.sweep),
        jobs=args.jobs or fitting(BYTES_PER_JOB, 4),
        cell_timeout_s=args.timeout or (FULL_CELL_TIMEOUT_S if full else CELL_TIMEOUT_S),
    )
    if args.sweep:
        build.write_sweep(args.out, args.sweep[0], runs)
    else:
        counts = Counter(row.status for row in build.write(args.out, chosen))
        print("Scorecard:", ", ".join(f"{counts[name]} {name}" for name in scorecard.STATUSES))
    print("Report:", args.out / "index.html")
    return 0


def _swept(chosen: list["Notebook"], name: str, *texts: str) -> list[list["Notebook"]]:
    """For each value, copies of those notebooks that have the parameter."""
    from butler_lib.report.parameters import assign

    declared = {notebook.name: notebook.parameters for notebook in chosen}
    values = [v for v in texts[0].split(",") if v] if len(texts) == 1 else list(texts)
    if not 2 <= len(values) <= MOST_VALUES:
        raise InputError(f"--sweep takes a name and 2 to {MOST_VALUES} values, not {len(values)}")
    runs: list[list[Notebook]] = []
    for text in values:
        found = assign(declared, {name: text})
        run = [copy.deepcopy(notebook) for notebook in chosen if found[notebook.name]]
        for notebook in run:
            notebook.overrides |= found[notebook.name]
        if any(run[0].overrides == earlier[0].overrides for earlier in runs):
            raise InputError(f"--sweep has the value {text} twice")
        runs.append(run)
    return runs
