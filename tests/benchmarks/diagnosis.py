"""How far the diagnosis can be trusted, on 100 field-solved boards of four kinds of layout.

    python tests/benchmarks/diagnosis.py [--keep DIR]

Each board has its own cables, connectors and noise. Two in five are healthy. The others have a
wrong permittivity, thickness or etch in the field solve, or a bad cable. Each is diagnosed with
its design and without. `--keep` holds the solves for the next run.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from butler_lib.data import data_path
from butler_lib.design.flow import design as designed
from butler_lib.design.production.maker import etched
from butler_lib.design.record import Design
from butler_lib.design.spec import Spec
from butler_lib.em.planar.solver import simulate
from butler_lib.measurement.diagnosing.diagnosis import diagnose
from butler_lib.measurement.sweep import Sweep

NAMES = "matrix_2", "fr4_2g45", "fr4_5g8", "wide_1g95"
# Permittivity and thickness in %, and etch in µm. The second is as near as a good maker comes.
SHEETS = [(0, 0, 0), (0.3, 1, -4), (5, 0, 0), (-4, 0, 0), (0, 10, 0), (0, 0, -40), (3, -6, 20)]
BOARDS = [(0, 0)] * 4 + [(1, 0)] * 6 + [(k, 0) for k in (2, 3, 4, 5, 6)] * 2 + [(1, 1)] * 5


def solved(name, keep):
    record, solves = keep / f"{name}.json", keep / f"{name}.npy"
    if (data_path("designs") / record.name).exists():
        record = data_path("designs", record.name)
    elif not record.exists():
        designed(Spec.load(data_path("specs", f"{name}.toml")), compact=False).save(record)
    design = Design.load(record)
    f_ghz, drawn = design.spec.f0_ghz * np.linspace(0.88, 1.12, 49), design.plan.layout()
    if not solves.exists():
        found, sheet = [], drawn.substrate
        for er, h, etch in SHEETS:
            made = replace(sheet, er=sheet.er * (1 + er / 100), h_mm=sheet.h_mm * (1 + h / 100))
            layout = replace(etched(drawn, etch) if etch else drawn, substrate=made)
            found.append(simulate(layout, f_ghz, estimate=False, quiet=True).network.s)
        np.save(solves, found)
    return design, f_ghz, np.load(solves)


def on_a_bench(s, f_ghz, random, loss_db, delay_deg, port):
    """Behind connectors that reflect about −30 dB, unequal input cables, and −50 dB of noise."""
    gamma = 0.02 * random.normal(size=(8, 2)) @ [1, 1j]
    passing = np.sqrt(1 - abs(gamma) ** 2)
    s = np.linalg.solve(np.eye(8) - s * gamma, s) * np.outer(passing, passing)
    s = s - np.diag(gamma.conj())
    delays_ns = np.r_[random.uniform(0.1, 0.3, 4), np.full(4, 0.2)]
    cables = 0.98 * np.exp(-2j * np.pi * np.outer(f_ghz, delays_ns))
    cables[:, port] *= 10 ** (-loss_db / 20) * np.exp(-1j * np.radians(delay_deg))
    noise = random.normal(size=(*s.shape, 2)) @ [0.002, 0.002j]
    return Sweep("board", f_ghz * 1e9, s * cables[:, :, None] * cables[:, None, :] + noise)


def rows(name, keep, random):
    design, f_ghz, solves = solved(name, keep)
    spec, nominal = design.spec, Sweep(name, f_ghz * 1e9, solves[0])
    for sheet, bad_cable in BOARDS:
        port, cable = random.integers(4, 8), bad_cable * random.uniform((1, 8), (2.5, 20))
        board = on_a_bench(solves[sheet], f_ghz, random, *cable, port)
        for reference in (nominal, None):
            found = diagnose(board, spec.f0_ghz, spec.phase_step_deg, spec.substrate, reference)
            table, first = found.systematic, found.causes[0] if found.causes else None
            off = list(abs(table["value"] - list(SHEETS[sheet])) / table["±"])
            wanted = f"port {port + 1}" if bad_cable else "etch" if sheet == 5 else "permittivity"
            named = first and any(wanted in text for text in (first.name, *first.rivals))
            if bad_cable and first and wanted in first.name:
                off += list(abs(first.values - cable) / first.sigmas)
            yield {
                "layout": name,
                "with design": reference is not None,
                "planted": "cable" if bad_cable else str(SHEETS[sheet]),
                "healthy": sheet < 2 and not bad_cable,
                "a cause": first is not None,
                "right": bool(named),
                "first": str(first),
                "sigmas off": np.round(off, 2),
            }


def summary(boards):
    off, faulty = np.concatenate(list(boards["sigmas off"])), boards[~boards["healthy"]]
    shares = {
        "healthy, given a cause": boards["a cause"][boards["healthy"]],
        "faulty, named first": faulty["right"],
        "faulty, wrong cause": faulty["a cause"] & ~faulty["right"],
        "within ± (68 % claimed)": off <= 1,
        "within twice ± (95 %)": off <= 2,
    }
    return pd.Series({key: round(100 * np.mean(share)) for key, share in shares.items()})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path)
    with tempfile.TemporaryDirectory() as scratch:
        keep, random = parser.parse_args().keep or Path(scratch), np.random.default_rng(2)
        keep.mkdir(exist_ok=True)
        boards = pd.DataFrame([row for name in NAMES for row in rows(name, keep, random)])
        boards.to_csv(keep / "boards.csv")
    for keys in (["with design", "layout"], ["with design"]):
        print(boards.groupby(keys).apply(summary).to_string())


if __name__ == "__main__":
    main()
