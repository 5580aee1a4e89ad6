"""The order and the footprint, read back by other programs."""

import io
import re
import subprocess
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from gerbonara import ExcellonFile, GerberFile
from shapely import Polygon

from butler_lib.data import data_path
from butler_lib.design.cells import Style
from butler_lib.design.export.footprint import footprint_text
from butler_lib.design.export.kicad import LAYERS, project_text
from butler_lib.design.order import pack
from butler_lib.design.order.boards import Order
from butler_lib.design.order.landing import connector_for
from butler_lib.design.record import Design
from butler_lib.design.rules import check_rules
from butler_lib.design.spec import Spec

SYSTEM_PYTHON = "/usr/bin/python3"


def stored(name):
    return Design.load(data_path("designs", f"{name}.json"))


@pytest.fixture(scope="module", params=["ro4350b_2g45", "fr4_2g45"])
def ordered(request, tmp_path_factory):
    order, path = Order.of(stored(request.param)), tmp_path_factory.mktemp("order") / "order.zip"
    boards = {"matrix": order.matrix(), "strip": order.strip()}
    pack.write(order, {k: pack.artwork(order, k, board) for k, board in boards.items()}, path)
    return order, boards, zipfile.ZipFile(path)


def layer(archive, name):
    drawn = GerberFile.from_string(archive.read(f"board-{name}").decode()).objects
    if name.startswith("Edge"):
        return Polygon([(line.x1, line.y1) for line in drawn])
    return shapely.union_all([Polygon(region.outline).buffer(0) for region in drawn])


@pytest.mark.parametrize("name", ["matrix", "strip"])
def test_each_board_keeps_the_makers_rules_and_its_ink_is_on_the_mask(ordered, name):
    order, boards, archive = ordered
    if name == "strip":
        archive = zipfile.ZipFile(io.BytesIO(archive.read("strip.zip")))
    layout, rules = boards[name].layout, order.design.spec.rules
    assert check_rules(layout, rules) == []
    outline, top = layer(archive, "Edge_Cuts.gm1"), layer(archive, "F_Cu.gtl")
    assert top.symmetric_difference(shapely.union_all(layout.top)).area < 1e-3
    assert outline.buffer(1e-4 - rules.edge_clearance_mm).covers(top | layer(archive, "B_Cu.gbl"))
    for port in layout.ports:
        to_edge = outline.boundary.distance(shapely.Point(port.x, port.y))
        assert to_edge == pytest.approx(rules.edge_clearance_mm, abs=1e-4)
    ink = layer(archive, "B_SilkS.gbo")
    assert outline.covers(ink) and not ink.intersects(layer(archive, "B_Mask.gbs"))
    for port in layout.ports[:: 1 + (name == "strip")]:
        assert ink.distance(shapely.Point(port.x, port.y)) < 9
    note = archive.read("README.txt").decode()
    assert f"{layout.substrate.h_mm:g} mm of dielectric" in note and "Finish" in note


def test_the_matrix_is_small_has_four_holes_and_outputs_of_one_phase(ordered):
    order, _, archive = ordered
    assert layer(archive, "Edge_Cuts.gm1").area < 16_000 and layer(archive, "F_SilkS.gto").area > 5
    holes = ExcellonFile.from_string(archive.read("board-NPTH.drl").decode()).objects
    copper = layer(archive, "F_Cu.gtl") | layer(archive, "B_Cu.gbl")
    assert len(holes) == 4 and not any(hole.plated for hole in holes)
    assert all(copper.distance(shapely.Point(hole.x, hole.y)) > 1.89 for hole in holes)
    feeds = order.to_dict()["feeds"]
    assert 0.36 * 2.45 * np.ptp([feed["delay_ps"] for feed in feeds[4:]]) < 0.4
    assert max(feed["match_db"] for feed in feeds) < -25 and order.doubts == []


@pytest.mark.parametrize(
    ("name", "part", "doubt"),
    [("fr4_2g45", "801", ""), ("ptfe_5g8", "881", ""), ("ptfe_28g", "881", "fits.*works at 28")],
)
def test_the_connector_suits_the_board_or_the_order_says_so(name, part, doubt):
    connector, doubts = connector_for(Style.of(Spec.load(data_path("specs", f"{name}.toml"))))
    assert connector.name.endswith(part) and bool(doubts) == bool(doubt)
    assert re.search(doubt, " ".join(doubts))


@pytest.mark.parametrize(("name", "tie"), [("matrix_1", 1), ("fr4_2g45", 1), ("matrix_1", 0)])
def test_the_footprint_can_be_moved_and_wired_to_eight_nets(name, tie, tmp_path):
    if not Path(SYSTEM_PYTHON).exists() or subprocess.call([SYSTEM_PYTHON, "-Ic", "import pcbnew"]):
        pytest.skip("KiCad's pcbnew module is not installed")
    rules, layout = stored(name).spec.rules, stored(name).plan.layout()
    text = footprint_text(layout, rules)
    (tmp_path / "matrix.kicad_mod").write_text(text if tie else text.replace("net tie", ""))
    (tmp_path / "board.kicad_pro").write_text(project_text(replace(rules, edge_clearance_mm=0.3)))
    (tmp_path / "board.kicad_pcb").write_text(
        f"(kicad_pcb (version 20211014) (generator test) (layers {LAYERS})"
        '(gr_rect (start 0 0) (end 400 400) (layer "Edge.Cuts") (width 0.05) (fill none)))'
    )
    command = [SYSTEM_PYTHON, "-I", Path(__file__).with_name("kicad_place.py"), tmp_path]
    nets = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.split()
    report = (tmp_path / "drc.txt").read_text()
    assert nets == [f"N{k}" for k in range(1, 9)]
    assert bool(re.findall(r"^\[(\w+)\]", report, re.MULTILINE)) != bool(tie), report
