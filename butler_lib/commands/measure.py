"""`butler measure`: explain a built board from its VNA files."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from butler_lib.errors import InputError

if TYPE_CHECKING:
    from butler_lib.measurement.assembly.calibration import Calibration, Feed
    from butler_lib.measurement.assembly.loads import Load
    from butler_lib.measurement.study import Study

LIMIT_MISSED = 3

_Value = TypeVar("_Value")
_STITCHED, _BEAMS = "Stitched by butler measure", "beam_figures.csv"


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "measure",
        help="explain a built board from its VNA files",
        description="Read, calibrate and stitch VNA files, give the figures of merit and the "
        "beams, and say why the board is off. Writes index.html, figures.csv and, if every "
        "path was measured, stitched.sNp.",
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help="Touchstone files, exports, tables, beams, workbooks, zip files, or folders",
    )
    add("--out", required=True, type=Path, metavar="DIR", help="folder for the results")

    add = parser.add_argument_group("what the board should be").add_argument
    add("--f0", type=float, metavar="GHZ", help="centre frequency (default: middle of the sweep)")
    add("--band", nargs=2, type=float, metavar=("LO_GHZ", "HI_GHZ"), help="default: f0 ± 2 %%")
    add(
        "--phase-step", type=float, metavar="DEG", help="step from input 1 (default: from the data)"
    )
    add(
        "--reference",
        "--design",
        metavar="PATH",
        help="a `butler design` folder, which also gives the defaults, or a simulated file",
    )
    add("--substrate", nargs="+", type=float, metavar="X", help="ER H_MM [TAND [T_MM]]")
    add(
        "--device",
        choices=("matrix", "hybrid", "rat-race", "divider", "coupler", "crossover", "network"),
        help="default: detected",
    )
    add(
        "--limit",
        action="append",
        default=[],
        metavar="FIGURE=VALUE",
        help=f"such as dp_bw_deg=5; may be repeated; a miss exits with status {LIMIT_MISSED}",
    )
    add("--spacing", type=float, default=0.5, metavar="WAVELENGTHS", help="of the array (0.5)")

    add = parser.add_argument_group("how it was measured").add_argument
    add("--port-map", "--map", metavar="FILE", help="rows of a file name and its ports")
    add("--port-order", nargs="+", type=int, metavar="PORT", help="the label on port 1, 2, ...")
    add(
        "--load",
        action="append",
        default=[],
        metavar="[PORT=]OHMS|FILE",
        help="what ended the idle ports, such as 52, 5=48+3j or load.s1p; may be repeated",
    )
    add(
        "--extend",
        action="append",
        default=[],
        metavar="[PORT=]LENGTH",
        help="feed line to take off, such as 85ps or 5=12mm; may be repeated (default: the "
        "feeds of the --design's order)",
    )
    add("--z0", type=float, metavar="OHMS", help="reference impedance of the result")

    add = parser.add_argument_group("calibration of raw sweeps").add_argument
    add(
        "--trl",
        nargs="+",
        metavar="FILE",
        help="THRU REFLECT LINE [LINE ...]; REFLECT may be two one-port files",
    )
    add("--line-mm", nargs="+", type=float, metavar="MM", help="each line's length beyond the thru")
    add("--reflect", choices=("short", "open"), help="the TRL reflect (default: short)")
    add("--eeff", type=float, help="first guess of the lines' effective permittivity (3)")
    add("--switch-terms", nargs=2, metavar=("FORWARD", "REVERSE"), help="one-port files, for TRL")
    add("--solt", nargs=4, metavar=("SHORT", "OPEN", "LOAD", "THRU"), help="for a one-path VNA")


def run(args: argparse.Namespace) -> int:
    from butler_lib.circuits.checks import number
    from butler_lib.measurement.assembly.naming import read_port_map
    from butler_lib.measurement.judging.reference import read_reference
    from butler_lib.measurement.study import measure
    from butler_lib.report.pages.measurement_page import findings
    from butler_lib.substrate import Substrate

    if args.out.exists() and not args.out.is_dir():
        raise InputError(f"{args.out}: --out must be a folder")
    _check_page(args.out)
    if args.substrate and not 2 <= len(args.substrate) <= 4:
        raise InputError("--substrate takes ER H_MM, then optionally TAND and T_MM")
    number("--spacing", args.spacing, 0.01, 100)
    settings = [args.port_map, args.reference, *(_port_and(text)[1] for text in args.load)]
    in_place = any(Path(file).resolve() == args.out.resolve() for file in args.files)
    if in_place and (args.out / "index.html").exists():  # an earlier run's results are no input
        settings += [args.out / "figures.csv", args.out / _BEAMS, *args.out.glob("stitched.s*p")]
    study = measure(
        args.files,
        f0_ghz=args.f0,
        band_ghz=args.band,
        phase_step_deg=args.phase_step,
        reference=read_reference(args.reference) if args.reference else None,
        substrate=Substrate(*args.substrate) if args.substrate else None,
        limits=dict(map(_limit, args.limit)),
        device=args.device,
        port_map=read_port_map(args.port_map) if args.port_map else None,
        port_order=args.port_order,
        calibration=_calibration(args),
        loads=_by_port(args.load, _load),
        feeds=_by_port(args.extend, _feed),
        z0_ohm=args.z0,
        exclude=[path for path in settings if path],
    )
    studies = [study, *study.others]
    if study.others:
        _write_boards(studies, args)
    else:
        _write(study, args, args.out)
    for each in studies:
        lines = [f"{file}: ports {ports}" for file, ports, *_ in each.stitched.mapping.to_numpy()]
        lines = [f"Board {each.name}:"] * bool(study.others) + lines
        for line in (*lines, *(text for text, _ in findings(each, args.spacing))):
            print("".join(c if c.isprintable() else "?" for c in line))
    print(f"Report: {args.out / 'index.html'}")
    passed = all((each.verdicts["verdict"] == "pass").all() for each in studies)
    return LIMIT_MISSED if args.limit and not passed else 0


def _write_boards(studies: list["Study"], args: argparse.Namespace) -> None:
    """A folder for each board, and one page and one table of them all."""
    import pandas as pd

    from butler_lib.report.pages.measurement_page import boards_page
    from butler_lib.report.tables import write_csv

    folders = [f"board_{number}" for number in range(1, len(studies) + 1)]
    for folder in folders:
        _check_page(args.out / folder)
    _clear(args, args.out, ["figures.csv"])
    for study, folder in zip(studies, folders, strict=True):
        _write(study, args, args.out / folder)
    figures = pd.concat({study.name: study.figures for study in studies}, names=["board"])
    write_csv(args.out / "figures.csv", figures)
    boards_page(studies, folders).write(args.out / "index.html")


def _write(study: "Study", args: argparse.Namespace, out: Path) -> None:
    from butler_lib.measurement.formats.writing import write_touchstone
    from butler_lib.measurement.judging.beams import compared
    from butler_lib.report.pages.measurement_page import study_page
    from butler_lib.report.tables import write_csv

    stitched = f"stitched.s{study.board.ports}p"
    tables = {"figures.csv": study.figures}
    if study.patterns:
        tables[_BEAMS] = compared(study.patterns, study.predicted_beams(args.spacing))
    files = [stitched] * study.board.complete + list(tables)
    page = study_page(study, files, args.spacing)
    _clear(args, out, files)
    if study.board.complete:
        simulated = " from simulated data" if study.board.simulated else ""
        write_touchstone(out / stitched, study.board, _STITCHED + simulated)
    for name, table in tables.items():
        write_csv(out / name, table)
    page.write(out / "index.html")


def _clear(args: argparse.Namespace, out: Path, files: list[str]) -> None:
    """Refuse to overwrite an input. An earlier run's result must not pass for this one's."""
    given = {Path(file).resolve() for file in args.files}
    if clash := next((name for name in files if (out / name).resolve() in given), None):
        raise InputError(f"{out / clash} is an input and would be overwritten; change --out")
    for pattern, mark in (("stitched.s*p", _STITCHED), (_BEAMS, "input,file,direction_deg")):
        for old in out.glob(pattern):
            if _starts_with(old, mark) and old.name not in files and old.resolve() not in given:
                old.unlink()


def _check_page(out: Path) -> None:
    from butler_lib.report.pages.measurement_page import TITLE

    if (page := out / "index.html").exists() and not _starts_with(page, f"<title>{TITLE}"):
        raise InputError(f"{page} is not a measurement's page and would be lost; change --out")


def _starts_with(path: Path, mark: str) -> bool:
    """Whether our own mark is in the head of a file."""
    with path.open("rb") as file:
        return mark.encode() in file.read(300)


def _calibration(args: argparse.Namespace) -> "Calibration | None":
    from butler_lib.measurement.assembly.calibration import one_path_solt, trl
    from butler_lib.measurement.reading import read_sweep

    if not args.trl:
        if args.line_mm or args.switch_terms or args.reflect or args.eeff is not None:
            raise InputError("--line-mm, --reflect, --eeff and --switch-terms need --trl")
        return one_path_solt(*args.solt) if args.solt else None
    if args.solt:
        raise InputError("choose --trl or --solt, not both")
    if len(args.trl) < 3:
        raise InputError("--trl takes a thru, a reflect and at least one line")
    thru, *rest = args.trl
    paired = len(rest) > 2 and all(read_sweep(file).ports == 1 for file in rest[:2])
    return trl(
        thru,
        (rest[0], rest[1]) if paired else rest[0],
        rest[1 + paired :],
        lengths_mm=args.line_mm,
        reflect_is_open=args.reflect == "open",
        switch_terms=args.switch_terms,
        eeff=3.0 if args.eeff is None else args.eeff,
    )


def _port_and(text: str) -> tuple[int, str]:
    found = re.fullmatch(r"([1-9]\d{0,2})=(.+)", text)
    return (int(found[1]), found[2]) if found else (0, text)


def _by_port(texts: list[str], parse: Callable[[str], _Value]) -> dict[int, _Value]:
    return {port: parse(value) for port, value in map(_port_and, texts)}


def _load(text: str) -> "Load":
    from butler_lib.measurement.reading import read_sweep

    try:
        return complex(text.replace(" ", ""))
    except ValueError:
        return read_sweep(text)


def _feed(text: str) -> "Feed":
    from butler_lib.measurement.assembly.calibration import Feed

    found = re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+)) ?(ps|ns|mm)", text.lower())
    if not found:
        raise InputError(
            f"--extend takes a delay or a length, such as 85ps or 5=12mm, not {text!r}"
        )
    if found[2] == "mm":
        return Feed(length_mm=float(found[1]))
    return Feed(delay_ps=float(found[1]) * (1000 if found[2] == "ns" else 1))


def _limit(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip().lower(), float(value)
    except ValueError:
        raise InputError(f"--limit takes FIGURE=VALUE, such as dp_bw_deg=5, not {text!r}") from None
