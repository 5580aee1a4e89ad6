"""`butler sweep`: a design for each value of one setting, on many processors or machines."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from butler_lib.commands.specs import opened_spec
from butler_lib.errors import InputError

if TYPE_CHECKING:
    from butler_lib.design.spec import Spec

_FILES = ("sweep.json", "sweep.csv", "sweep.png")


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "sweep",
        help="chart area against bandwidth as one setting of a spec varies",
        description="Design a board for each value, side by side. Run the same command again to "
        "resume after an interruption.",
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("spec", type=Path, metavar="SPEC.toml")
    add("name", metavar="NAME", help="phase_step_deg, or a setting of [substrate] or [rules]")
    add("values", type=float, nargs="+", metavar="VALUE")
    add("--out", required=True, type=Path, metavar="DIR")
    add("--jobs", type=int, metavar="N", help="local processes (default: cores, as memory allows)")
    add("--scheduler", metavar="ADDRESS", help="use this Dask cluster instead")


def run(args: argparse.Namespace) -> int:
    with opened_spec(args.spec) as spec:
        _sweep(spec, args)
    return 0


def _sweep(spec: "Spec", args: argparse.Namespace) -> None:
    from butler_lib.design.sweep import Row, Sweep
    from butler_lib.files import atomic_path, check_writable, write_text
    from butler_lib.parallel import workers
    from butler_lib.report.tables import csv_text
    from butler_lib.views.style import image_bytes
    from butler_lib.views.sweep import sweep_figure

    record, table, chart = (args.out / name for name in _FILES)
    check_writable(args.out)
    if present := [path for path in (record, table, chart) if path.exists()]:
        try:
            Sweep.load(record)
        except InputError:
            raise InputError(
                f"{present[0]} is not from an earlier sweep; move it or choose another --out"
            ) from None

    def say(row: Row) -> None:
        line = (
            "{area_mm2:.0f} mm², {bandwidth_percent:.1f} % of bandwidth, {loss_db:.2f} dB of loss"
        )
        outcome = f"refused: {row['refused']}" if "refused" in row else line.format(**row)
        print(f"{args.name} = {row['value']:g}: {outcome}", flush=True)

    values = list(dict.fromkeys(args.values))
    with workers(args.jobs, args.scheduler) as executor:
        sweep = Sweep.run(spec, args.name, values, executor, say, compact=False)
    if all("refused" in row for row in sweep.rows):
        raise InputError("none of the boards can be designed")
    sweep.save(record)
    write_text(table, csv_text(sweep.table()))
    with atomic_path(chart) as scratch:
        scratch.write_bytes(image_bytes(sweep_figure(sweep)))
    print(f"Wrote {args.out}; open {chart}")
