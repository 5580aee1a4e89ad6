"""Design twenty seeded random specs, and count those that meet the default targets.

    python tests/benchmarks/random_specs.py [NUMBER ...] [--seed N] [--out DIR]

`--out` keeps each design record. Anything but a board or a refusal stops the run.
"""

import argparse
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

from butler_lib.circuits.waves import C_MM_GHZ
from butler_lib.design.flow import describe, design
from butler_lib.design.rules import Rules, check_rules
from butler_lib.design.spec import Spec
from butler_lib.design.verification import verify
from butler_lib.errors import InputError, InputWarning
from butler_lib.parallel import run_all, workers
from butler_lib.substrate import Substrate


def random_spec(seed, number):
    """The frequency is log-uniform, and all else uniform. Above 15 GHz the rules are finer."""
    rng = np.random.default_rng([seed, number])
    f0 = round(0.9 * (30 / 0.9) ** rng.random(), 2)
    er, height, band, step = rng.uniform([2.2, 0.003, 0.02, -180], [10.2, 0.06, 0.08, 180])
    sheet = Substrate(round(er, 2), round(height * C_MM_GHZ / f0 / er**0.5, 3), 0.003, 0.035)
    rules = Rules(0.1, 0.1, 0.2) if f0 > 15 else Rules()
    return Spec(f0, (f0 * (1 - band / 2), f0 * (1 + band / 2)), round(step), sheet, rules)


def attempt(seed, out, number):
    warnings.simplefilter("ignore", InputWarning)
    spec, start = random_spec(seed, number), time.perf_counter()
    head = (
        f"{number:2}: {spec.f0_ghz:g} GHz, εr {spec.substrate.er:g}, {spec.height:.3f} λ, "
        f"{spec.bandwidth:.1%}, {spec.phase_step_deg:g}°"
    )
    try:
        board = verify(design(spec, compact=False))
    except InputError as error:
        return "refused", f"{head}: refused: {error}"
    if out:
        board.design.save(out / f"random_{number}.json")
    broken = check_rules(board.layout, spec.rules)
    outcome = "breaks rules" if broken else "missed" if board.misses else "met"
    return outcome, (
        f"{head}: {outcome} in {time.perf_counter() - start:.0f} s with "
        f"{', '.join(board.design.plan.families.values())}\n    {describe(board.worst)}. "
        f"{board.design.limit}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("numbers", type=int, nargs="*", default=range(1, 21))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path)
    args = parser.parse_args()
    with workers() as pool:
        job = partial(attempt, args.seed, args.out)
        found = run_all(job, args.numbers, pool, lambda one: print(one[1], flush=True))
    outcomes = [outcome for outcome, _ in found]
    print(", ".join(f"{outcomes.count(each)} {each}" for each in sorted(set(outcomes))))
