"""`butler design`: from a spec to a board's files."""

import argparse
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from butler_lib.commands.specs import opened_spec
from butler_lib.errors import InputError, InputWarning
from butler_lib.files import check_writable

if TYPE_CHECKING:
    from butler_lib.design.spec import Spec

TARGET_MISSED = 3

_FILES = ["summary.json", "layout.json", "board.kicad_pcb", "layout.dxf", "matrix.kicad_mod"]
_SOMETIMES = ["matrix.s8p", "matrix.s16p", "order.zip"]
_SOMETIMES += [f"order/{name}.json" for name in ("antenna", "matrix", "strip")]
_SOMETIMES += [f"array/{n}" for n in ("layout.json", "inputs.s4p", "inputs.s8p", "patterns.csv")]
_FAN_OUT = "fanout"


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "design",
        help="design a 4x4 or 8x8 matrix from a spec",
        description="Design a board unattended. Run the same command again to resume after an "
        "interruption.",
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("spec", type=Path, metavar="SPEC.toml")
    add("--out", required=True, type=Path, metavar="DIR")
    add("--strict", action="store_true", help=f"exit with {TARGET_MISSED} if a target is missed")
    add(
        "--fan-out",
        action="store_true",
        help=f"also write DIR/{_FAN_OUT}/, with unsolved feeds to connectors on two edges",
    )
    add("--pitch", type=float, metavar="MM", help="between those connectors (default: 12.7)")


def run(args: argparse.Namespace) -> int:
    with opened_spec(args.spec) as spec:
        met = _design(spec, args)
    return TARGET_MISSED if args.strict and not met else 0


def _design(spec: "Spec", args: argparse.Namespace) -> bool:
    from butler_lib.circuits.checks import number

    out, started = args.out, time.perf_counter()
    if args.pitch is not None:
        number("--pitch", args.pitch, 1, 500)
    _check_folder(out)

    from butler_lib.design.flow import describe, design
    from butler_lib.design.tolerance import advice, at_the_ends, solve_ends
    from butler_lib.design.verification import verify
    from butler_lib.parallel import workers

    def say(line: str) -> None:
        minutes, seconds = divmod(round(time.perf_counter() - started), 60)
        print(f"{minutes:2}:{seconds:02}  {line}", flush=True)

    with ThreadPoolExecutor(1) as aside, workers() as pool:
        done = design(spec, progress=say, executor=pool, compact=False)
        say("Solving the board at the ends of the laminate's tolerances")
        solving = aside.submit(solve_ends, done, pool)  # while this process writes and draws
        from butler_lib.report.pages.design_page import verdict, write_page

        board = verify(done)
        if spec.antenna:
            say("Tuning the patches, and solving the matrix, the feeds and the patches as one")
        board.write(out)
        for name in set(_SOMETIMES) - set(board.files()):  # or it would pass for this design's
            (out / name).unlink(missing_ok=True)
        gerbers = sorted(f"gerber/{path.name}" for path in (out / "gerber").glob("board*"))
        ends = cache(lambda: at_the_ends(board, solving.result()))
        write_page(board, out, [*_FILES, *board.files(), *gerbers], ends)
    say(f"Simulated, worst input: {describe(board.worst)}; {board.layout.area_mm2:.0f} mm²")
    if board.misses:
        warnings.warn(verdict(board), InputWarning, stacklevel=1)
    else:
        say(verdict(board))
    doubts = board.order.doubts if board.order else []
    for doubt in doubts + (board.array.doubts() if board.array else []):
        warnings.warn(doubt, InputWarning, stacklevel=1)
    say(advice(spec, ends())[0])
    print(f"Wrote {out}; open {out / 'index.html'}")

    if args.fan_out or args.pitch:
        from butler_lib.design.export.board import export_board
        from butler_lib.design.export.fanout import fan_out

        wide = fan_out(board.layout, args.pitch, rules=spec.rules)
        export_board(wide, spec.rules, out / _FAN_OUT)
        wide.save(out / _FAN_OUT / "layout.json")
        print(f"Wrote {out / _FAN_OUT}; its feeds are not part of {spec.touchstone}")
    elif (out / _FAN_OUT).exists():
        message = f"{out / _FAN_OUT} is from an earlier run; add --fan-out to renew it"
        warnings.warn(message, InputWarning, stacklevel=1)
    return not board.misses


def _check_folder(out: Path) -> None:
    """Before the design, so that minutes are not lost, nor anybody's own files."""
    from butler_lib.design.record import Design

    check_writable(out)
    names = *_FILES, *_SOMETIMES, "index.html", "gerber"
    present = [name for name in names if (out / name).exists()]
    if present:
        try:
            Design.load(out / "summary.json")
        except InputError:
            raise InputError(
                f"{out / present[0]} is not from an earlier design; move it or choose another --out"
            ) from None
