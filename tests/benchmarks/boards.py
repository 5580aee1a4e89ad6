"""Time `butler design` on specs of data/specs, and solve each `layout.json` afresh.

    python tests/benchmarks/boards.py --out DIR [NAME ...] [--cache DIR]

By default these are the ten ordinary boards, each with an empty solve cache.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from butler_lib.analysis.merit import figures_of_merit, worst_input
from butler_lib.data import data_path
from butler_lib.design.flow import describe
from butler_lib.design.record import Design
from butler_lib.design.rules import check_rules
from butler_lib.em.layout import Layout
from butler_lib.em.planar.solver import simulate

NAMES = ["fr4_2g45", "fr4_3g5", "fr4_5g8", "ptfe_5g8", "ro4003_10g", "ro4350_24g", "ptfe_28g"]
NAMES += ["wide_1g95", "ro4003_2g45_8x8", "ptfe_5g8_8x8"]


def timed(name, out, cache):
    """Seconds, and the peak of all the processes' memory in GB."""
    command = "-m", "butler_lib", "design", data_path("specs", f"{name}.toml"), "--out", out / name
    start, peak = time.perf_counter(), 0
    with (out / f"{name}.log").open("w") as log:
        env = os.environ | {"BUTLER_CACHE": cache}
        run = psutil.Popen(
            [sys.executable, *command], env=env, stdout=log, stderr=subprocess.STDOUT
        )
        while run.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(p.memory_info().rss for p in (run, *run.children(True))))
            time.sleep(0.5)
    assert run.returncode == 0, (out / f"{name}.log").read_text()
    return time.perf_counter() - start, peak / 1e9


def afresh(folder):
    design, layout = Design.load(folder / "summary.json"), Layout.load(folder / "layout.json")
    spec, matrix = design.spec, design.matrix
    if spec.antenna:
        return json.loads((folder / "summary.json").read_text(encoding="utf-8"))["antenna"]
    f_ghz = np.union1d(np.linspace(*spec.band_ghz, 11).round(9), spec.f0_ghz)
    network = simulate(layout, f_ghz, estimate=False, use_cache=False, quiet=True).network
    figures = figures_of_merit(network, matrix.steps_deg, spec.f0_ghz, None, matrix.arrays)
    worst, (left, bottom, right, top) = worst_input(figures), layout.bounds
    return (
        f"{describe(worst)}; misses {spec.targets.misses(worst)}; {right - left:.0f} × "
        f"{top - bottom:.0f} mm; {len(check_rules(layout, spec.rules))} rule faults; "
        f"{', '.join(design.plan.families.values())}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=NAMES)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--cache")
    args = parser.parse_args()
    args.out.mkdir(exist_ok=True)
    for name in args.names:
        with tempfile.TemporaryDirectory() as empty:
            seconds, gigabytes = timed(name, args.out, args.cache or empty)
        print(f"{name}: {seconds:.0f} s, {gigabytes:.1f} GB", flush=True)
        print(f"  {afresh(args.out / name)}", flush=True)
