from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from butler_lib.analysis import merit
from butler_lib.circuits.couplers import Ring, estimated_ring, exact_ring
from butler_lib.circuits.topologies import nonstandard
from butler_lib.circuits.waves import db, delay
from butler_lib.design.tuning import objectives
from butler_lib.design.tuning.bisection import bisect
from butler_lib.design.tuning.line_model import line_response
from butler_lib.design.tuning.trust_region import finite_differences, minimise
from butler_lib.errors import InputError

BAND = np.linspace(2.5, 2.7, 5) / 2.6


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2) + 1j * (1 - x[0])])


def power(response):
    return float(np.sum(np.abs(response) ** 2))


def synthesised(matrix):
    rings = [*exact_ring(matrix["H1"].phase_deg), *exact_ring(matrix["H3"].phase_deg)]
    return [*rings, *matrix.shifters_deg(61.2).values()]


@pytest.mark.parametrize("seed", range(3))
def test_rough_slopes_and_rank_one_updates_reach_the_same_point_in_fewer_calls(seed):
    rng = np.random.default_rng(seed)
    mixing, best = rng.normal(size=(12, 8)), rng.uniform(-0.2, 0.2, 8)

    def response(x):
        return np.sin(mixing @ (x - best))

    search = partial(minimise, response, power, np.zeros(8), goal=1e-8, tolerance=1e-7)
    plain, updated = search(), search(rank_one=True)
    steered = search(rank_one=True, cheap=lambda x: 1.2 * response(x) + 0.3)
    rehearsed = search(rank_one=True, cheap=lambda x: response(x) + 0.3, rehearsals=2)
    assert rehearsed.evaluations < steered.evaluations
    for result in (plain, updated, steered, rehearsed):
        assert result.x == pytest.approx(best, abs=1e-3)
    assert steered.evaluations < updated.evaluations < plain.evaluations
    early = search(good_enough=lambda found: abs(found).max() < 0.1)
    assert early.reason == "goal reached" and plain.value < early.value < 12 * 0.1**2


def test_it_follows_a_curved_valley_the_same_way_twice_and_counts_its_calls():
    calls, seen = [], []

    def response(x):
        calls.append(x)
        return rosenbrock(x)

    settings = {"bounds": (-2, 2), "scale": 1, "max_iterations": 60, "tolerance": 1e-6}
    result = minimise(response, power, [-1.2, 1], progress=seen.append, **settings)
    assert result.x == pytest.approx([1, 1], abs=1e-3) and result.reason == "converged"
    assert result.evaluations == len(calls)
    assert [step.number for step in seen] == list(range(len(result.history)))
    assert np.all(np.diff([step.value for step in seen if step.accepted]) < 0)
    assert np.array_equal(result.response, rosenbrock(result.x))
    assert np.array_equal(result.x, minimise(rosenbrock, power, [-1.2, 1], **settings).x)


def test_minimax_finds_chebyshevs_polynomial():
    t = np.linspace(-1, 1, 41)
    result = minimise(
        lambda x: t**3 - np.polyval(x, t),
        lambda error: np.concatenate([error, -error]),
        [0.3, 0.2, 0.1],
        bounds=(-1, 1),
        scale=1,
    )
    assert result.x == pytest.approx([0, 0.75, 0], abs=1e-4)
    assert result.value == pytest.approx(0.25, abs=1e-4)


def test_it_never_leaves_the_bounds_and_holds_a_fixed_variable():
    low, high = np.array([0, 0.5, 3]), np.array([1, 2, 3])

    def response(x):
        assert np.all((low <= x) & (x <= high))
        return x - [2, 0, 0]

    result = minimise(response, power, [1, 2, 3], bounds=(low, high))
    assert result.x == pytest.approx([1, 0.5, 3])


def test_a_rough_jacobian_is_enough_and_is_kept_after_a_rejected_step():
    asked = []

    def jacobian(x):
        asked.append(x)
        return 0.3 * finite_differences(np.sin, x, 1e-6)

    result = minimise(np.sin, power, [0.3], jacobian=jacobian, bounds=(-1, 1), scale=1, radius=1)
    assert abs(result.x[0]) < 1e-3 and not result.history[1].accepted
    assert result.evaluations == len(result.history)
    assert len({x[0] for x in asked}) == len(asked) <= sum(step.accepted for step in result.history)


def test_a_failed_simulation_is_a_rejected_step():
    def response(x):
        return x - 5 if x[0] <= 1.2 else x * np.nan

    result = minimise(response, power, [1.0], bounds=(0, 9), radius=1)
    assert not result.history[1].accepted
    assert 1.19 < result.x[0] <= 1.2


def test_it_stops_at_its_limit_or_its_goal_without_another_jacobian():
    limited = minimise(rosenbrock, power, [-1.2, 1], max_iterations=1)
    assert (limited.evaluations, limited.reason) == (4, "iteration limit")
    satisfied = minimise(rosenbrock, power, [-1.2, 1], goal=100)
    assert (satisfied.evaluations, satisfied.reason) == (1, "goal reached")


@pytest.mark.parametrize("beta_deg", [-75, -60])
def test_eq_11_corrects_the_estimated_coupler(beta_deg):
    objective = partial(objectives.coupler_objective, centre=2, beta_deg=beta_deg)
    result = minimise(lambda x: Ring(*x).s(BAND), objective, estimated_ring(beta_deg))
    s = result.response
    assert db(s[2, 1:3, 0]) == pytest.approx(-3.01, abs=0.015)
    assert np.angle(s[2, 1, 0] / s[2, 2, 0], deg=True) == pytest.approx(-beta_deg, abs=0.1)
    assert db(s[:, [0, 3], 0]).max() < -19.95 and result.evaluations < 60


@pytest.mark.parametrize(
    ("step_deg", "limits"),
    [
        (-30, objectives.Limits(-18.6, 22.8, 0.37, 0.18, 2.7, 0.85)),
        (-20, objectives.Limits(-17.4, 20.3, 0.51, 0.16, 3.4, 1.1)),
    ],
)
def test_minimax_reaches_what_an_independent_search_found(step_deg, limits):
    matrix = nonstandard(step_deg)
    objective = partial(
        objectives.limit_ratios, centre=2, steps_deg=matrix.steps_deg, limits=limits
    )
    response = partial(line_response, f_over_f0=BAND, crossover_deg=61.2)
    result = minimise(response, objective, synthesised(matrix))
    fine = np.linspace(BAND[0], BAND[-1], 41)
    figures = merit.band_figures(line_response(result.x, fine, 61.2), fine, matrix.steps_deg, 1)
    assert figures["i_bw_db"].min() >= limits.i_bw_db
    for name in set(limits._fields) - {"i_bw_db"}:
        assert figures[name].max() <= getattr(limits, name), name


def test_eq_12_is_zero_within_its_targets_and_weighs_each_miss():
    matrix = nonstandard(-30)
    s = line_response(synthesised(matrix), BAND, 61.2)
    assert objectives.matrix_objective(s, 2, matrix.steps_deg) == 0
    s[0, 1, 0], s[2, 3, 3] = 10 ** (-12 / 20), 10 ** (-24 / 20)
    s[2, 7, :] *= 10 ** (-0.6 / 20)
    s[2, 4:, :] *= delay(6 * np.arange(4))[:, None]  # every step off alike
    expected = 400 * 0.2**2 + 2**2 + 3**2 + 10 * 0.2**2
    assert objectives.matrix_objective(s, 2, matrix.steps_deg) == pytest.approx(expected)


@given(st.floats(-8, 8), st.sampled_from([-1, 1]))
def test_bisection_finds_a_zero_outside_its_first_interval(zero, slope):
    root = bisect(lambda x: slope * np.sinh(x[0] - zero), [1, 2], [1.5, 3], tolerance=1e-6)
    assert root.x == pytest.approx([zero, 2 * zero], abs=1e-6)
    assert root.evaluations == len({tuple(x) for x, _ in root.history}) < 45


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bisect(lambda x: 1 + x**2, 0, 1), "keeps its sign"),
        (lambda: bisect(lambda x: np.nan, 0, 1), "not a number"),
        (lambda: bisect(float, 1, 1), "two different designs"),
        (lambda: minimise(np.sin, power, [1], bounds=(2, 3)), r"x0\[0\] = 1 is outside"),
        (lambda: minimise(np.sin, power, [1], scale=0), "scale must be positive"),
        (lambda: minimise(np.sin, power, [1], scale=[1, 2]), "one for each"),
        (lambda: minimise(np.sin, power, []), "vector of finite"),
        (lambda: minimise(np.sin, lambda r: np.nan, [1]), "at the starting design"),
        (lambda: minimise(np.sin, power, [1], jacobian=lambda x: np.eye(2)), "Jacobian has shape"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
