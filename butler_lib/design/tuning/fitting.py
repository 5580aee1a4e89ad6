"""Tune cells of any family to their aims on the field solver, and stand them on rails."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from butler_lib.circuits.matrix import Element, Matrix
from butler_lib.circuits.waves import db, delay
from butler_lib.design.cells import Shifter, Style
from butler_lib.design.cells.family import FAMILIES, KIND_NAMES, Cell, Slot
from butler_lib.design.plans.rails import (
    Rails,
    filled,
    fitted,
    height_mm,
    own_width_mm,
    room_mm,
    sharing,
)
from butler_lib.design.tuning.bench import CELL_LEVEL, SLOPE_LEVEL, Bench
from butler_lib.design.tuning.trust_region import minimise
from butler_lib.errors import InputError
from butler_lib.threads import in_threads

_SLACK = 0.04  # of a column's width, so that one cell can grow without moving the others


def first_cells(
    families: Mapping[str, str], style: Style, f_over_f0: np.ndarray
) -> tuple[Cell, Cell, float]:
    """A first coupler and crossover, and the pitch of the rails. Refuses what cannot be drawn."""
    free = Slot(f_over_f0)
    cells = [guess(families[kind], style, free) for kind in ("coupler", "crossover")]
    # A cell with a height of its own to choose needs no bends, so it sets the pitch.
    heights = [height_mm(cell, style) for cell in cells if "height" in cell.DIMENSIONS]
    tallest = max(height_mm(cell, style) for cell in cells)
    pitch = (
        heights[0]
        if heights
        else round(max(1.3 * tallest + 2 * style.w_mm, 70 / style.deg_per_mm()), 3)
    )
    coupler, crossover = (guess(cell.NAME, style, Slot(f_over_f0, pitch)) for cell in cells)
    # Shifters reach towards a crossover; a coupler has only other couplers beside it.
    for cell, share in ((coupler, 1.4), (crossover, 0.9)):
        _, bottom, _, top = cell.layout(style).bounds
        if "height" not in cell.DIMENSIONS and top - bottom > share * pitch + style.w_mm:
            raise InputError(f"the {cell.NAME} {KIND_NAMES[cell.KIND]} is too high for the rails")
    return coupler, crossover, pitch


def guess(name: str, style: Style, slot: Slot) -> Cell:
    """The first cell of the family `name`."""
    family = FAMILIES[name]
    try:
        return family.guess(style, slot)
    except InputError as error:
        raise InputError(f"the {name} {KIND_NAMES[family.KIND]} cannot be drawn: {error}") from None


def _solved(
    bench: Bench, style: Style, cell: Cell, pitch: float, level: int
) -> tuple[np.ndarray, float]:
    width = own_width_mm(cell, style, pitch)
    return bench.solve(KIND_NAMES[cell.KIND], fitted(cell, style, pitch, width), level), width


def tune_cell(bench: Bench, style: Style, cell: Cell, slot: Slot) -> Cell:
    """The least squares of the cell's `aim`: long steps on the coarsest mesh, then short ones."""
    scale, lower, upper = cell.box(style, slot)
    # The targets at f0 are the tightest, and what is left at the band's edges mostly cannot move.
    weights = np.where(slot.f_over_f0 == 1, 2, 1) / np.sqrt(len(slot.f_over_f0))

    def errors(x: np.ndarray, level: int) -> np.ndarray:
        s, width = _solved(bench, style, trial := cell.with_x(x), slot.pitch_mm, level)
        return trial.aim(s, style, slot, width) * weights

    rough, x = partial(errors, level=SLOPE_LEVEL), np.clip(cell.x, lower, upper)
    for level, radius, steps in ((SLOPE_LEVEL, 0.12, 14), (CELL_LEVEL, 0.05, 1)):
        x = minimise(
            partial(errors, level=level),
            lambda found: float((abs(found) ** 2).sum()),
            x,
            bounds=(lower, upper),
            scale=scale,
            cheap=rough,
            rank_one=True,
            radius=radius,
            difference=0.01,
            tolerance=0.002,
            least_gain=3e-4,
            stall=0.05,
            max_iterations=steps,
        ).x
    return cell.with_x(x)


def extra_deg(s: np.ndarray, length_deg: float, f_over_f0: np.ndarray) -> np.ndarray:
    """A crossover's delay beyond that of a straight line as long, give or take whole turns."""
    through = (s[:, 2, 0] + s[:, 1, 3]) / delay(length_deg * f_over_f0)
    return -np.degrees(np.unwrap(np.angle(through)))


def shifter_slot(part: Element, wiring: Matrix, style: Style, rails: Slot) -> Slot:
    """What a shifter must add to a straight line, when a crossover adds `rails.extra_deg`."""
    beside = [e.phase_deg for e in wiring.elements if e.column == part.column]
    extra = part.phase_deg + np.asarray(rails.extra_deg if part.crossovers else -min(beside))
    room = room_mm(part, wiring.n, rails.pitch_mm, style)
    turns = np.floor((np.mean(extra) + 5) / 360)
    return rails._replace(room_mm=room, extra_deg=extra - 360 * turns)


def design_rails(
    bench: Bench,
    style: Style,
    matrix: Matrix,
    families: Mapping[str, str],
    say: Callable[[str], None],
) -> tuple[np.ndarray, Rails]:
    """Tune each different cell. Also gives the dimensions from before the couplers were tuned."""
    f, wiring = bench.f_ghz / bench.spec.f0_ghz, filled(matrix)
    first, crossover, pitch = first_cells(families, style, f)
    if "height" in first.DIMENSIONS:
        pitch = height_mm(coupler := tune_cell(bench, style, first, Slot(f)), style)
        first = first.with_x(np.clip(first.x, *first.box(style, Slot(f, pitch))[1:]))
    else:
        coupler = tune_cell(bench, style, first, Slot(f, pitch))
    s, width = _solved(bench, style, coupler, pitch, CELL_LEVEL)
    say(
        f"The coupler takes {width:.1f} × {pitch:.1f} mm, returns at most "
        f"{db(s[:, [0, 3], 0]).max():.1f} dB, and splits within "
        f"{abs(db(s[:, 1, 0] / s[:, 2, 0])).max():.2f} dB"
    )

    rails = Slot(f, pitch)
    crossover = tune_cell(bench, style, guess(crossover.NAME, style, rails), rails)
    s, width = _solved(bench, style, crossover, pitch, CELL_LEVEL)
    rails = rails._replace(extra_deg=extra_deg(s, width * style.deg_per_mm(), f))
    say(
        f"The crossover takes {width:.1f} mm, and isolates by {-db(s[:, 1, 0]).max():.1f} dB "
        f"forwards and {-db(s[:, [3, 2], [0, 1]]).max():.1f} dB backwards"
    )

    def shifter(name: str) -> Cell:
        slot = shifter_slot(wiring[name], wiring, style, rails)
        cell = guess(families["shifter"], style, slot)
        # Stubs add more group delay than phase, which is too much where the phase is large.
        if not bench.spec.cells.shifter and Shifter.shortfall(style, slot) < cell.shortfall(
            style, slot
        ):
            with suppress(InputError):
                cell = Shifter.guess(style, slot)
        return tune_cell(bench, style, cell, slot)

    uses = sharing(wiring)
    own = [e for e in wiring.elements if uses[e.name] == e.name]
    lines = [e.name for e in own if e.kind == "shifter"]
    tuned = dict(zip(lines, in_threads(shifter, lines), strict=True))
    drawn = {e.name: tuned.get(e.name, coupler if e.kind == "hybrid" else crossover) for e in own}
    plan = Rails(style, wiring, pitch, uses, drawn, dict.fromkeys(drawn, 0.0))
    least = {name: round(width * (1 + _SLACK), 2) for name, width in plan.widths_mm().items()}
    plan = replace(plan, least_mm=least)
    say(f"The shifters and equalising lines are {len(lines)} different cells")
    untuned = {name: first if cell is coupler else cell for name, cell in drawn.items()}
    return replace(plan, drawn=untuned).x, plan
