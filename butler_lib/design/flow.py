"""The thirteen steps of Bekasiewicz and Koziel (2021, section 3.4), on the planar solver."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import astuple, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from butler_lib.analysis.merit import band_figures, worst_input
from butler_lib.circuits.matrix import Matrix
from butler_lib.design.cells import Style
from butler_lib.design.choice import choose, matrix_of
from butler_lib.design.plans.placing import FloorPlan
from butler_lib.design.plans.rails import Rails
from butler_lib.design.record import Cost, Design, Trial
from butler_lib.design.spec import Spec, Targets
from butler_lib.design.tuning import components
from butler_lib.design.tuning.bench import CELL_LEVEL, LEVEL, SLOPE_LEVEL, Bench, is_long
from butler_lib.design.tuning.fitting import design_rails
from butler_lib.design.tuning.limiting import limit
from butler_lib.design.tuning.objectives import Limits, limit_ratios, penalties
from butler_lib.design.tuning.trust_region import Iteration, minimise

Progress = Callable[[str], None]

# Where steps 12 and 13 aim, for the paper's band of 7.7 %: about what ideal lines can reach.
_AIMS = Limits(r_bw_db=-18, i_bw_db=21, dm_bw_db=0.45, dm_f0_db=0.2, dp_bw_deg=3, dp_f0_deg=1)
_AIMS_BANDWIDTH = 0.2 / 2.6


class _Pass(NamedTuple):
    """One run of the trust region.

    Where they are given, it aims at a share `aim` of the targets, and may stop at `enough`.
    """

    stage: str
    level: int
    radius: float
    rehearsals: int
    stall: float  # a step that gains less is not worth another solve
    most: int
    aim: float = 0.0
    enough: float = 0.0


_TITLES = {"composite": "Step 12", "assembled": "Step 13", "direct": "Direct"}
_DIRECT = _Pass("direct", LEVEL, 0.05, 0, 0.03, 25)
_COMPACT = (
    _Pass("composite", CELL_LEVEL, 0.05, 0, 0.1, 25),
    _Pass("assembled", LEVEL, 0.02, 2, 0.03, 10),
)
# These boards are many times larger, so they are tuned one level down, with a margin for the last.
_RAILS = (
    _Pass("composite", CELL_LEVEL, 0.03, 1, 0.05, 2, 0.7, 0.9),
    _Pass("assembled", LEVEL - 1, 0.04, 1, 0.02, 7, 0.8, 0.85),
    _Pass("assembled", LEVEL, 0.01, 1, 0.02, 4, 0.93, 0.99),
)
# Each solve takes minutes, and a long step in a hundred dimensions is too often wasted.
_LONG = (
    _RAILS[0],
    _Pass("assembled", LEVEL - 1, 0.015, 2, 0.02, 3, 0.65, 0.8),
    _RAILS[-1]._replace(most=1, enough=1.0),
)
# After a miss. Unlike neighbours couple unequally into two cells that were drawn alike.
_UNSHARED = (_Pass("assembled", LEVEL - 1, 0.05, 2, 0.01, 8, 0.9, 0.9), _RAILS[-1])
_PATIENCE = 0.05  # of the targets, that each trial adds to `enough`


def aims(spec: Spec) -> Limits:
    """The figures that the optimiser weighs against each other.

    Errors over a band grow with its width, so the aims are scaled to the spec's band. Where a
    target is tighter than that, the aim is 10 % inside the target.
    """
    wider = max(spec.bandwidth / _AIMS_BANDWIDTH, 0.6)
    wider_db, targets = 20 * np.log10(wider), spec.targets
    return Limits(
        min(_AIMS.r_bw_db + wider_db, targets.r_bw_db - 1),
        max(_AIMS.i_bw_db - wider_db, targets.i_bw_db + 1),
        min(_AIMS.dm_bw_db * wider, 0.9 * targets.dm_bw_db),
        min(_AIMS.dm_f0_db * max(wider, 1), 0.9 * targets.dm_f0_db),
        min(_AIMS.dp_bw_deg * wider, 0.9 * targets.dp_bw_deg),
        min(_AIMS.dp_f0_deg * max(wider, 1), 0.9 * targets.dp_f0_deg),
    )


def inside(targets: Targets, share: float) -> Limits:
    """Aims that use a `share` of each target. No fixed ones suit every family."""
    spare_db, (r_db, i_db, *errors) = -10 * np.log10(share), astuple(targets)
    return Limits(r_db - spare_db, i_db + spare_db, *(share * error for error in errors))


def design(
    spec: Spec,
    *,
    progress: Progress | None = None,
    use_cache: bool = True,
    fine_tune: bool = True,
    executor: Executor | None = None,
    compact: bool = True,
) -> Design:
    """Design the matrix of `spec`. `progress` gets one line of text for each thing done.

    Without `fine_tune`, step 13 is left out and the whole board is never solved. With an
    `executor` from `parallel.workers`, cells are solved side by side. With `compact`, a 4x4 that
    names no families gets a compact `Plan` wherever one can be drawn, however well it does.
    """
    say = progress or (lambda line: None)
    bench, started = Bench(spec, use_cache, executor=executor), time.process_time()
    style, choice = Style.of(spec), choose(spec, compact=compact)
    matrix = matrix_of(spec, choice.route)
    say(f"Steps 1-2: the {matrix.title}, steps {', '.join(f'{s:g}°' for s in matrix.steps_deg)}")
    for reason in choice.reasons:
        say(reason)

    plan: FloorPlan
    if choice.compact:
        first_cells, plan = components.design_compact(bench, style, matrix, say)
    else:
        first_cells, plan = design_rails(bench, style, matrix, choice.families, say)
    cells_cost = _cost(bench, started)
    tuner = _Tuner(bench, matrix, say)
    passes = _COMPACT if choice.compact else _LONG if is_long(spec, plan.layout()) else _RAILS
    stages = {"sized": first_cells, "cells": plan.x}
    stages["composite"] = stages["final"] = tuner.run(passes[0], plan, plan.x)

    def fine_tuned(plan: FloorPlan, passes: Sequence[_Pass]) -> str:
        for each in passes:
            stages["final"] = tuner.run(each, plan, stages["final"])
        wiring, x = matrix if choice.compact else plan.wiring, stages["final"]
        return limit(bench, plan.with_x(x), wiring, bench.assembled(plan)(x))

    blame = fine_tuned(plan, passes[1:]) if fine_tune else ""
    if blame and isinstance(plan, Rails) and spec.n == 4:
        say("Step 13 goes on with a cell of its own for every part")
        stages = {name: plan.with_x(x).unshared().x for name, x in stages.items()}
        plan = plan.unshared()
        blame = fine_tuned(plan, _UNSHARED)
    if bench.reused:
        say(f"{bench.reused} of {bench.solves.total()} solves were kept from an earlier run")
    return Design(
        spec,
        plan.with_x(stages["final"]),
        {name: plan.with_x(x).x.tolist() for name, x in stages.items()},
        tuple(tuner.trials),
        {"cells": cells_cost, "tuning": _cost(bench, started) - cells_cost},
        choice.route,
        reasons=choice.reasons,
        limit=blame,
    )


def add_direct(done: Design, *, progress: Progress | None = None, use_cache: bool = True) -> Design:
    """The paper's benchmark: from the same cells, optimise on the assembled board alone."""
    bench, started = Bench(done.spec, use_cache), time.process_time()
    plan = done.at("cells")
    tuner = _Tuner(bench, done.matrix, progress or (lambda line: None))
    x = tuner.run(_DIRECT, plan, plan.x)
    return replace(
        done,
        stages=done.stages | {"direct": plan.with_x(x).x.tolist()},
        trials=(*done.trials, *tuner.trials),
        costs=done.costs | {"direct": _cost(bench, started)},
    )


class _Tuner:
    """The trust region over all the dimensions, the same for every model of the board."""

    def __init__(self, bench: Bench, matrix: Matrix, say: Progress) -> None:
        self._bench, self._steps, self._say = bench, matrix.steps_deg, say
        self._arrays = matrix.arrays
        self.trials: list[Trial] = []

    def run(self, how: _Pass, plan: FloorPlan, start: np.ndarray) -> np.ndarray:
        bench, f0_ghz, earlier = self._bench, self._bench.spec.f0_ghz, len(self.trials)
        targets = Limits(*astuple(bench.spec.targets))
        scale, lower, upper = plan.box()
        model = bench.composite if how.stage == "composite" else bench.assembled
        wanted = inside(bench.spec.targets, how.aim) if how.aim else aims(bench.spec)
        judged = bench.centre, self._steps, wanted, self._arrays

        def report(tried: Iteration) -> None:
            figures = band_figures(
                tried.response, bench.f_ghz, self._steps, f0_ghz, None, self._arrays
            )
            least_good = worst_input(pd.DataFrame(figures))
            worst = {name: float(least_good[name]) for name in Limits._fields}
            seconds = sum(bench.seconds.values())
            number = sum(trial.stage == how.stage for trial in self.trials)
            self.trials.append(Trial(how.stage, tried.value, tried.accepted, seconds, worst))
            outcome = "" if tried.accepted else " (rejected)"
            self._say(f"{_TITLES[how.stage]}, trial {number}: {describe(worst)}{outcome}")

        def good_enough(s: np.ndarray) -> bool:
            if not how.enough:
                return limit_ratios(s, *judged).max() <= 1
            share = how.enough + _PATIENCE * (len(self.trials) - earlier - 1)
            used = limit_ratios(s, bench.centre, self._steps, targets, self._arrays).max()
            return used <= min(share, max(how.enough, 0.99))

        return minimise(
            model(plan, level=how.level),
            lambda s: penalties(s, *judged),
            start,
            bounds=(lower, upper),
            scale=scale,
            cheap=None if how is _DIRECT else bench.composite(plan, level=SLOPE_LEVEL),
            rank_one=True,
            rehearsals=how.rehearsals,
            radius=how.radius,
            difference=components.DIFFERENCE,
            tolerance=0.001,
            least_gain=0.05,
            stall=how.stall,
            max_iterations=how.most,
            progress=report,
            good_enough=good_enough,
        ).x


def describe(worst: dict[str, float]) -> str:
    """The worst input's figures on one line."""
    return (
        "R {r_bw_db:.1f} dB, I {i_bw_db:.1f} dB, ΔM {dm_bw_db:.2f} dB ({dm_f0_db:.2f} at f0), "
        "ΔP {dp_bw_deg:.1f}° ({dp_f0_deg:.1f} at f0)"
    ).format(**worst)


def _cost(bench: Bench, started: float) -> Cost:
    return Cost(
        dict(bench.solves), dict(bench.seconds), bench.processor_seconds() - started, bench.reused
    )
