"""Choose the families of cells for a spec, or refuse it, from line theory alone.

Each choice is tried from the smallest board to the largest. The first is taken that can be drawn,
and whose ideal lines meet the targets with something to spare.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from butler_lib.analysis.merit import LABELS
from butler_lib.circuits.matrix import Matrix
from butler_lib.circuits.parts import shifter
from butler_lib.circuits.topologies import conventional, double
from butler_lib.design.antenna.patch import WIDEST, Patch
from butler_lib.design.cells import Style
from butler_lib.design.cells.family import FAMILIES, Slot
from butler_lib.design.plans.floorplan import FAMILIES as COMPACT
from butler_lib.design.plans.rails import filled, sharing
from butler_lib.design.spec import Spec
from butler_lib.design.tuning import sizing
from butler_lib.design.tuning.bench import marks_ghz
from butler_lib.design.tuning.fitting import extra_deg, first_cells, guess, shifter_slot
from butler_lib.design.tuning.objectives import Limits, ratios
from butler_lib.errors import InputError

# Coupler and crossover. A board with no via is preferred, unless it is the compact one.
_ORDER = (
    ("folded", "underpass"),
    ("straight", "planar"),
    ("straight", "underpass"),
    ("straight", "wide-planar"),
    ("two-section", "underpass"),
    ("two-section", "wide-planar"),
)
_SPARE = 0.9  # of a target, that ideal lines may use; real ones do worse, unless they are compact


class Choice(NamedTuple):
    """The family of each kind of cell, what sets the step, and why."""

    families: dict[str, str]
    route: str
    compact: bool  # a `Plan`, and not `Rails`
    reasons: tuple[str, ...]


def matrix_of(spec: Spec, route: str) -> Matrix:
    """The ideal matrix that a board to this spec stands for."""
    if spec.n == 4:
        return sizing.ideal_matrix(spec.phase_step_deg, route)
    return double() if spec.topology == "double" else conventional(spec.n, spec.phase_step_deg)


def choose(spec: Spec, *, compact: bool = False) -> Choice:
    """With `compact`, a 4x4 gets the compact board wherever it can be drawn, however it does."""
    style, named = Style.of(spec), spec.cells.named()
    sizing.check_line(style)
    if spec.antenna:
        Patch.cavity(style, WIDEST * spec.spacing_mm)
    if compact and not named and spec.n == 4 and spec.height <= FAMILIES["folded"].THICKEST:
        with suppress(InputError):
            return _drawable(spec, style, COMPACT)._replace(
                reasons=("It was asked to be compact.",)
            )
    passed: dict[str, str] = {}
    fallbacks: list[tuple[float, Choice]] = []
    enough = False
    for families in _candidates(spec):
        try:
            _check_suited(spec, style, families)
            used, figure = _on_ideal_lines(spec, style, families)
            choice = _drawable(spec, style, families) if used < _least(fallbacks) else None
        except InputError as error:
            passed[describe(families)] = str(error)
            continue
        passed[describe(families)] = f"on ideal lines, {figure} is {used:.0%} of its limit"
        if choice:
            fallbacks.append((used, choice))
        # The planar crossover's narrow band is narrower still on a thick board.
        thick = 10 * max(spec.height - 0.02, 0) * (families["crossover"] == "planar")
        if enough := used <= (1 if families == COMPACT else _SPARE - thick):
            break
    if not fallbacks:
        raise InputError(
            f"no board can be drawn: {list(passed.values())[-1]}; use a thinner laminate, finer "
            f"rules{', or other families' if named else ''}"
        )
    used, choice = fallbacks[-1]
    why = "the smallest board that should do" if enough else "the best that can be drawn"
    why = "as the spec asks" if len(passed) == 1 and named else why
    title = describe(choice.families)
    reasons = [f"Chosen: {title}, {why}; {passed.pop(title)}."]
    return choice._replace(reasons=(*reasons, *(f"Not {k}: {v}." for k, v in passed.items())))


def describe(families: Mapping[str, str]) -> str:
    """The families in words."""
    return "{coupler} couplers, {crossover} crossovers and {shifter} shifters".format(**families)


def _least(fallbacks: list[tuple[float, Choice]]) -> float:
    """What a larger board must beat, by enough to be worth its size."""
    return max(0.9 * fallbacks[-1][0], _SPARE + 1e-9) if fallbacks else np.inf


def _candidates(spec: Spec) -> list[dict[str, str]]:
    found = []
    for coupler, crossover in _ORDER[spec.n != 4 :]:
        families = {"coupler": coupler, "crossover": crossover} | spec.cells.named()
        # Stubs can only add group delay, and an underpass has no more of it than a line.
        families.setdefault(
            "shifter", "meander" if families["crossover"] == "underpass" else "tracking"
        )
        if families not in found and (
            families["coupler"] != "folded" or families == COMPACT or spec.cells.coupler
        ):
            found.append(families)
    return found


def _check_suited(spec: Spec, style: Style, families: Mapping[str, str]) -> None:
    wide = style.w_mm * style.deg_per_mm() / 90
    for kind in (kind for kind in families if kind not in spec.cells.named()):
        family = FAMILIES[families[kind]]
        for value, most, what in (
            (spec.height, family.THICKEST, "wavelengths of substrate"),
            (wide, family.WIDEST, "quarter waves in a line's width"),
        ):
            if value > most:
                raise InputError(
                    f"the {family.NAME} {kind} is good up to {most:g} {what}, "
                    f"and this has {value:.3f}"
                )


def _drawable(spec: Spec, style: Style, families: Mapping[str, str]) -> Choice:
    if spec.n == 4 and families == COMPACT:
        return Choice(dict(families), sizing.choose_route(spec.phase_step_deg, style), True, ())
    f, wiring = marks_ghz(spec) / spec.f0_ghz, filled(matrix_of(spec, "shifters"))
    _, crossover, pitch = first_cells(families, style, f)
    rails = Slot(f, pitch, extra_deg=extra_deg(*crossover.ideal(f), f))
    for name in set(sharing(wiring).values()):
        if wiring[name].kind == "shifter":
            guess(families["shifter"], style, shifter_slot(wiring[name], wiring, style, rails))
    return Choice(dict(families), "shifters", False, ())


def _on_ideal_lines(spec: Spec, style: Style, families: Mapping[str, str]) -> tuple[float, str]:
    """The largest share of a target that is used, and the figure that uses it."""
    f = marks_ghz(spec) / spec.f0_ghz
    centre, wiring = int(abs(f - 1).argmin()), filled(matrix_of(spec, "shifters"))
    if spec.n == 4 and families == COMPACT:
        matrix = matrix_of(spec, sizing.choose_route(spec.phase_step_deg, style))
        s = matrix.solve(matrix.line_parts(f, 60))
    else:
        crossover, length_deg = FAMILIES[families["crossover"]].ideal(f)
        parts = {"hybrid": FAMILIES[families["coupler"]].ideal(f)[0], "crossover": crossover}
        rails = Slot(f, extra_deg=extra_deg(crossover, length_deg, f))
        for part in (e for e in wiring.elements if e.kind == "shifter"):
            extra = shifter_slot(part, wiring, style, rails).extra_deg + 0 * f
            extra = extra if FAMILIES[families["shifter"]].TRACKS else extra[centre] * f
            parts[part.name] = shifter(length_deg * f + extra)
        s = wiring.solve(parts)
    groups = ratios(s, centre, wiring.steps_deg, Limits(*astuple(spec.targets)), wiring.arrays)
    used = {
        LABELS[name].split(" (")[0]: float(g.max())
        for name, g in zip(Limits._fields, groups, strict=True)
    }
    return max(used.values()), max(used, key=used.__getitem__)
