"""Design, build on a laminate that is 4 % off, measure by the bench sheet, and design again."""

import html
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from shapely import box

from butler_lib.analysis.merit import excess_loss_db, figures_of_merit, transmission, worst_input
from butler_lib.circuits.waves import to_network
from butler_lib.cli import main
from butler_lib.data import data_path
from butler_lib.design import flow
from butler_lib.design.order.boards import STANDARDS
from butler_lib.design.record import Design
from butler_lib.design.spec import Spec
from butler_lib.em.layout import Layout, merge
from butler_lib.em.planar.solver import simulate

SPEC = data_path("specs", "fr4_2g45.toml")
F_GHZ = np.linspace(2.1, 2.8, 29)


def row_of(strip, k):
    """One standard alone: they are measured one at a time."""
    window = box(-1e3, strip.ports[2 * k].y - 7, 1e3, strip.ports[2 * k].y + 7)
    top = merge([shape for shape in strip.copper if window.covers(shape)])
    vias = [via for via in strip.vias if abs(via.y - strip.ports[2 * k].y) < 7]
    return replace(strip, top=top, vias=vias, ports=strip.ports[2 * k : 2 * k + 2])


@pytest.mark.loop
@pytest.mark.filterwarnings("ignore::butler_lib.errors.InputWarning")
def test_a_board_on_a_laminate_that_is_off_is_right_the_second_time(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = Design.load(data_path("designs", "fr4_2g45.json"))
    with monkeypatch.context() as patched:  # the stored design of this spec saves a minute
        patched.setattr(flow, "design", lambda *_, **__: first)
        assert first.spec == Spec.load(SPEC) and main(["design", str(SPEC), "--out", "."]) == 0
    page = Path("index.html").read_text(encoding="utf-8").split("<h2>Bench sheet</h2>")[1]
    files, measure, trl, laminate = (
        html.unescape(text).split() for text in re.findall(r"<pre[^>]*>(.*?)</pre>", page)
    )

    spec = first.spec
    real = replace(spec.substrate, er=1.04 * spec.substrate.er)

    def made(layout, level=1):
        return simulate(replace(layout, substrate=real), F_GHZ, level=level, estimate=False).network

    def worst(network):
        return worst_input(figures_of_merit(network, first.matrix.steps_deg, 2.45, spec.band_ghz))

    for folder in ("vna", "strip"):
        Path(folder).mkdir()
    board = made(Layout.load("order/matrix.json")).s
    for name in files:
        ports = [int(number) - 1 for number in re.findall(r"p(\d+)", name)]
        to_network(board[:, ports][:, :, ports], F_GHZ).write_touchstone(f"vna/{name}")
    for k, name in enumerate(STANDARDS):
        made(row_of(Layout.load("order/strip.json"), k)).write_touchstone(f"strip/{name}.s2p")

    bare = made(first.plan.layout())
    for command in (measure, trl):
        assert main(command[1:]) == 0
        figures = pd.read_csv("measured/figures.csv")
        assert figures.dp_bw_deg.max() == pytest.approx(worst(bare).dp_bw_deg, abs=1)
        np.testing.assert_allclose(
            figures.loss_f0_db, excess_loss_db(transmission(bare.s[14])), atol=0.08
        )

    assert main(laminate[1:]) == 0
    text = re.sub(r"\[substrate\][^[]*", "", SPEC.read_text(encoding="utf-8"))
    Path("again.toml").write_text(text + Path("laminate.toml").read_text("utf-8"), "utf-8")
    assert Spec.load("again.toml").substrate.er == pytest.approx(real.er, rel=0.005)
    second = flow.design(Spec.load("again.toml"), compact=False)
    after = worst(made(second.plan.layout(), level=2))
    assert spec.targets.misses(after) == [] and after.r_f0_db < worst(bare).r_f0_db
    assert json.loads(Path("summary.json").read_text("utf-8"))["order"]["connector"].endswith("801")
