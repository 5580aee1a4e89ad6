"""`butler simulate`: the S-parameters of a layout, from a field solver."""

import argparse
import math
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from butler_lib.errors import InputError
from butler_lib.files import write_text

if TYPE_CHECKING:
    from butler_lib.em.planar.solver import Solution

_FAINT = 0.1  # the decibels and degrees of a weaker wave say little about convergence


def register(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "simulate",
        help="solve the fields of a layout",
        description="Solve a layout and write its S-parameters as Touchstone, referred to 50 ohms "
        "at the port planes.",
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("layout", type=Path, metavar="LAYOUT.json")
    add("--band", required=True, nargs=2, type=float, metavar=("LO_GHZ", "HI_GHZ"))
    add("--points", type=int, metavar="N", help="frequencies, evenly spaced (default: 21)")
    add("--out", required=True, type=Path, metavar="FILE.sNp", help="N is the number of ports")
    add("--solver", choices=("planar", "openems"), default="planar", help="default: planar")
    add(
        "--level",
        type=int,
        default=2,
        help="of the mesh, coarse to fine: 0 to 4, or 1 to 5 for openEMS (default: 2)",
    )
    add(
        "--perfect-copper",
        action="store_true",
        help="keep the copper's thickness but leave out its skin, as openEMS always does",
    )


def run(args: argparse.Namespace) -> int:
    import numpy as np

    from butler_lib.em.layout import Layout

    low_ghz, high_ghz = args.band
    f_ghz = np.linspace(low_ghz, high_ghz, _points(low_ghz, high_ghz, args.points))
    layout = Layout.load(args.layout)
    ports = len(layout.port_edges)
    _check_target(args.out, ports)
    if args.solver == "openems":
        from butler_lib.em.openems import simulate_openems

        network = simulate_openems(layout, f_ghz, level=args.level)
        notes = [network.comments, "Convergence: not estimated; compare with another --level"]
    else:
        from butler_lib.em.planar.solver import simulate

        solution = simulate(layout, f_ghz, level=args.level, perfect_copper=args.perfect_copper)
        network = solution.network
        notes = [f"{network.comments}, {solution.unknowns:,} unknowns", _convergence(solution)]
    network.comments = "\n".join(f" {note}" for note in notes)
    from butler_lib.circuits.waves import touchstone_text

    text = touchstone_text(network)
    write_text(args.out, text)
    print(*notes, sep="\n")
    print(f"Wrote {args.out}: {ports} x {ports} S-parameters, {network.frequency}")
    return 0


def _points(low_ghz: float, high_ghz: float, points: int | None) -> int:
    from butler_lib.em.planar.solver import MAX_POINTS

    if not 0 < low_ghz <= high_ghz < math.inf:
        raise InputError(f"--band must rise from above 0 GHz, not {low_ghz:g} to {high_ghz:g}")
    if points is None:
        return 21 if high_ghz > low_ghz else 1
    if not 1 <= points <= MAX_POINTS:
        raise InputError(f"--points must be from 1 to {MAX_POINTS:,}, not {points:,}")
    if (points == 1) != (low_ghz == high_ghz):
        raise InputError("for one frequency, give --points 1 and the same LO_GHZ and HI_GHZ")
    return points


def _check_target(out: Path, ports: int) -> None:
    """Before the solve, so that minutes of it are not lost to a mistyped name."""
    if out.is_dir():
        raise InputError(f"{out} is a folder; --out names a file")
    if out.suffix.lower() != f".s{ports}p":
        raise InputError(f"{out}: the name of a {ports}-port's Touchstone file ends in .s{ports}p")
    folder = next(parent for parent in out.absolute().parents if parent.exists())
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from error


def _convergence(solution: "Solution") -> str:
    import numpy as np

    if solution.coarser is None:
        return "Convergence: not estimated, as level 0 has no coarser mesh"
    text = f"Convergence: from level {solution.level - 1}, S moved by at most {solution.change:.2g}"
    fine, coarse = solution.network.s, solution.coarser.s
    strong = (abs(fine) > _FAINT) & ~np.eye(fine.shape[1], dtype=bool)
    if strong.any():
        ratio = fine[strong] / coarse[strong]
        text += (
            f", and transmissions above -20 dB by {abs(20 * np.log10(abs(ratio))).max():.3f} dB "
            f"and {abs(np.angle(ratio, deg=True)).max():.2f} deg"
        )
    return text
