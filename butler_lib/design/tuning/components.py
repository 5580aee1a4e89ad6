"""The compact board's cells, by steps 3 to 11 of Bekasiewicz and Koziel (2021, section 3.4)."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from butler_lib.circuits.couplers import Ring, estimated_ring
from butler_lib.circuits.matrix import Matrix
from butler_lib.circuits.parts import shifter
from butler_lib.circuits.waves import Z0_OHM, db, delay
from butler_lib.design.cells import Coupler, Crossover, Style
from butler_lib.design.cells.family import Box
from butler_lib.design.cells.folded import arm_targets, fit_arm
from butler_lib.design.cells.style import delay_deg
from butler_lib.design.plans.floorplan import Plan, resized
from butler_lib.design.tuning.bench import CELL_LEVEL, LEVEL, SLOPE_LEVEL, Bench
from butler_lib.design.tuning.objectives import coupler_objective, matrix_objective
from butler_lib.design.tuning.sizing import (
    crossover_deg,
    fit_columns,
    fold_couplers,
    shifter_starts_deg,
)
from butler_lib.design.tuning.trust_region import Objective, Response, Result, minimise
from butler_lib.threads import in_threads

DIFFERENCE = 0.02  # a large step, as a fraction of each dimension's scale
# A crossover's forward leak adds to the outputs, where it shows in ΔM and ΔP at full strength.
_FORWARD_WEIGHT = 3.4
_LEAK = 0.03  # -30.5 dB


def _tune(
    response: Callable[..., np.ndarray], objective: Objective, x0: ArrayLike, **options: Any
) -> Result:
    """`minimise` for a cell, whose `response` takes the solver's `level` after the dimensions."""
    value: Response = partial(response, level=CELL_LEVEL)
    slope = partial(response, level=SLOPE_LEVEL)
    return minimise(value, objective, x0, cheap=slope, rank_one=True, **options)


def tune_crossover(bench: Bench, style: Style) -> Crossover:
    """Step 3, first half: match both lines and isolate them."""
    start = Crossover.first_guess(style)
    _, lower, upper = (values[:4] for values in start.box(style))

    def sized(x: np.ndarray) -> Crossover:
        wing, riser, waist, notch = x.round(3).tolist()
        return replace(start, wing=wing, riser=riser, waist=waist, notch=notch)

    def strays(x: np.ndarray, level: int) -> np.ndarray:
        """Both reflections, both backward leaks and the forward one, at the top of the band."""
        s = bench.solve("crossover", sized(x).layout(style), level)[-1]
        return s[[0, 3, 3, 2, 1], [0, 3, 0, 1, 0]]

    def cost(found: np.ndarray, forward: float = _FORWARD_WEIGHT, penalty: float = 0.0) -> float:
        excess = max(abs(found[2:4]).max() - _LEAK, 0)
        return float((abs(found * [1, 1, 1, 1, forward]) ** 2).sum() + penalty * excess**2)

    search = partial(
        _tune, strays, bounds=(lower, upper), radius=0.3, difference=0.05, least_gain=3e-5
    )
    guess = np.clip([start.wing, start.riser, start.waist, start.notch], lower, upper)
    best = search(cost, guess, max_iterations=6)
    # The notch only moves leak from one direction to the other. Where there is little enough
    # for both to stay below 30 dB, that comes first. Elsewhere, the forward one does.
    backward, forward = abs(best.response[2:4]).max(), abs(best.response[4])
    if backward > _LEAK:
        both = backward + forward < 1.8 * _LEAK
        again = partial(cost, penalty=300) if both else partial(cost, forward=2 * _FORWARD_WEIGHT)
        best = search(again, best.x, max_iterations=4)
    return sized(best.x)


def equalise(
    bench: Bench, style: Style, crossover: Crossover, level: int = LEVEL
) -> tuple[Crossover, float]:
    """Deepen the hairpins of the faster line until both delays agree, and give that delay."""
    guess = crossover_deg(crossover, style)
    rate = 2 * crossover.hairpins * 0.93 * style.deg_per_mm()
    faster = ""
    for _ in range(6):
        s = bench.solve("crossover", crossover.layout(style), level)
        over, under = bench.delay_deg(s, 3, 1, guess), bench.delay_deg(s, 2, 4, guess)
        if abs(over - under) < 0.05:
            break
        faster = faster or ("under" if over > under else "over")
        deeper = (over - under) / rate * (1 if faster == "under" else -1)
        depth = round(getattr(crossover, faster) + deeper, 3)
        crossover = replace(crossover, **{faster: depth})  # type: ignore[arg-type]
    return crossover, (over + under) / 2


def corrected_ring(bench: Bench, beta_deg: float) -> Ring:
    """Steps 4 and 5: the paper's estimate, corrected by eq. 11 on ideal lines."""
    scale, start = bench.f_ghz / bench.spec.f0_ghz, np.array(estimated_ring(beta_deg))
    best = minimise(
        lambda x: Ring(*x).s(scale),
        lambda s: coupler_objective(s, bench.centre, beta_deg),
        start,
        bounds=(0.5 * start, 1.3 * start),
        least_gain=1e-3,
    )
    return Ring(*best.x.tolist())


def size_arms(bench: Bench, style: Style, coupler: Coupler, ring: Ring) -> Coupler:
    """Step 7, first half: bisect each arm, solved alone, to its ideal line's delay."""

    def error_deg(arm: str, trial: Coupler) -> float:
        line = style.line(trial.arm_path(arm, style), getattr(trial, f"w_{arm}"))
        z_ohm = ring.z1_ohm if arm == "side" else ring.z2_ohm
        s = bench.solve("arm", line, SLOPE_LEVEL)[bench.centre]
        return _own_delay_deg(s, z_ohm) - arm_targets(ring)[arm]

    for arm in coupler.arms:
        spread = 3 / style.deg_per_mm() / coupler.legs[arm]
        coupler = fit_arm(coupler, arm, partial(error_deg, arm), spread)
    return coupler


def _own_delay_deg(s: np.ndarray, z_ohm: float) -> float:
    """The delay of a two-port between loads of its own impedance."""
    gamma = (z_ohm - Z0_OHM) / (z_ohm + Z0_OHM)
    renormalised = (s - gamma * np.eye(2)) @ np.linalg.inv(np.eye(2) - gamma * s)
    return float(-np.angle(renormalised[1, 0], deg=True) + 90) % 360 - 90


def coupler_box(coupler: Coupler, style: Style) -> Box:
    """The scale and bounds of each dimension."""
    return coupler.box(style)


def tune_coupler(bench: Bench, style: Style, coupler: Coupler, beta_deg: float) -> Coupler:
    """Step 7, second half: minimise eq. 11 on the whole coupler."""
    scale, *bounds = coupler_box(coupler, style)
    best = _tune(
        lambda x, level: junction_response(bench, style, resized(coupler, x), level),
        lambda s: coupler_objective(s, bench.centre, beta_deg, port_4=True),
        [getattr(coupler, name) for name in Coupler.DIMENSIONS],
        bounds=(bounds[0], bounds[1]),
        scale=scale,
        difference=DIFFERENCE,
        tolerance=0.005,
        least_gain=0.5,
        max_iterations=8,
    )
    return resized(coupler, best.x)


def junction_response(
    bench: Bench, style: Style, coupler: Coupler, level: int = LEVEL
) -> np.ndarray:
    """A coupler's S with its leads taken off, as eq. 11 is about the ring alone."""
    s = bench.solve("coupler", coupler.layout(style), level)
    return without_leads(s, bench.f_ghz, style, coupler)


def without_leads(s: np.ndarray, f_ghz: np.ndarray, style: Style, coupler: Coupler) -> np.ndarray:
    """Move a coupler's port planes to its junctions."""
    lengths = np.repeat(coupler.leads(style), 2)
    advance = delay(-np.outer(f_ghz / style.f0_ghz, lengths) * style.deg_per_mm())
    return s * advance[:, :, None] * advance[:, None, :]


def ideal_shifters_deg(
    bench: Bench, plan: Plan, matrix: Matrix, crossovers_deg: list[float]
) -> np.ndarray:
    """Step 9: minimise eq. 12 over ideal shifters, between the solved couplers and crossovers."""
    fixed = bench.parts(plan, shifters=False, level=CELL_LEVEL)
    scale = bench.f_ghz / bench.spec.f0_ghz

    def response(x: np.ndarray) -> np.ndarray:
        return matrix.solve(fixed | {f"PS{k}": shifter(t * scale) for k, t in enumerate(x, 1)})

    return minimise(
        response,
        lambda s: matrix_objective(s, bench.centre, matrix.steps_deg),
        shifter_starts_deg(matrix, plan, crossovers_deg),
        scale=45.0,
        least_gain=1e-3,
    ).x


def shifter_box(plan: Plan) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The scale and bounds of the shifters' depths, and then of their widths."""
    scale, lower, upper = np.array(plan.box())[:, 12:]
    return scale, lower, upper


def tune_shifter(bench: Bench, plan: Plan, index: int, target_deg: float) -> Plan:
    """Step 10: set one shifter's depth and width for a delay of `target_deg`, and a match."""
    style, own = plan.style, [12 + index, 16 + index]
    scale, lower, upper = (values[[index, 4 + index]] for values in shifter_box(plan))

    def sized(x: np.ndarray) -> Plan:
        dimensions = plan.x
        dimensions[own] = x
        return plan.with_x(dimensions)

    def errors(x: np.ndarray, level: int) -> np.ndarray:
        cell = sized(x).shifter(index)
        s = bench.solve("shifter", cell.layout(style), level)
        delay = bench.delay_deg(s, 2, 1, delay_deg(cell.path(style), style.w_mm, style))
        return np.array([np.radians(delay - target_deg), s[bench.centre, 0, 0] / 3])

    miss = target_deg - delay_deg(plan.shifter(index).path(style), style.w_mm, style)
    best = _tune(
        errors,
        lambda found: float((abs(found) ** 2).sum()),
        np.clip(plan.x[own] + [miss / 90 * scale[0], 0], lower, upper),
        bounds=(lower, upper),
        scale=scale,
        radius=0.3,
        difference=DIFFERENCE,
        least_gain=4e-6,
        max_iterations=5,
    )
    return sized(best.x)


def design_compact(
    bench: Bench, style: Style, matrix: Matrix, say: Callable[[str], None]
) -> tuple[np.ndarray, Plan]:
    """Steps 3 to 11. Also gives the dimensions from before the couplers were optimised."""
    betas = [matrix[name].phase_deg for name in ("H1", "H3")]
    rings = [corrected_ring(bench, beta) for beta in betas]

    def crossover() -> tuple[Crossover, float]:
        return equalise(bench, style, tune_crossover(bench, style), CELL_LEVEL)

    def coupler_from(beta: float, ring: Ring, folded: Coupler) -> tuple[Coupler, Coupler]:
        sized = size_arms(bench, style, folded, ring)
        return sized, tune_coupler(bench, style, sized, beta)

    both = zip(betas, rings, fold_couplers(rings, style), strict=True)
    jobs: list[Callable[[], Any]] = [crossover, *(partial(coupler_from, *one) for one in both)]
    (bare, bare_deg), *couplers = in_threads(lambda job: job(), jobs)
    sized, tuned = zip(*couplers, strict=True)
    leaks = bench.solve("crossover", bare.layout(style), CELL_LEVEL)[:, [1, 3, 2], [0, 0, 1]]
    forward, backward = -db(leaks[:, 0]).max(), -db(leaks[:, 1:]).max()
    say(
        f"Step 3: the crossover delays both lines by {bare_deg:.1f}°, and isolates them by "
        f"{forward:.1f} dB forwards and {backward:.1f} dB backwards"
    )
    for beta, (z1, z2, phi2, phi3) in zip(betas, rings, strict=True):
        say(f"Steps 4-5: {beta:g}° ring of {z1:.1f} Ω, {z2:.1f} Ω, {phi2:.1f}°, {phi3:.1f}°")
    for beta, coupler in zip(betas, tuned, strict=True):
        size = f"{coupler.width(style):.1f} × {coupler.height(style):.1f} mm"
        say(f"Steps 6-8: the {beta:g}° coupler takes {size}")

    plan = fit_columns(matrix, style, (tuned[0], tuned[1]), bare, bare_deg)
    (first, first_deg), (second, second_deg) = in_threads(
        lambda crossover: equalise(bench, style, crossover), plan.crossovers
    )
    plan = replace(plan, crossovers=(first, second))
    targets = ideal_shifters_deg(bench, plan, matrix, [first_deg, second_deg])
    for index, target in enumerate(targets):
        plan = tune_shifter(bench, plan, index, target)
    say(f"Steps 9-11: shifters of {', '.join(f'{t:.1f}°' for t in targets)}")
    return replace(plan, couplers=(sized[0], sized[1])).x, plan
