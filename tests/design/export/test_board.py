import json
import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import ezdxf
import numpy as np
import pytest
import shapely
from gerbonara import ExcellonFile, GerberFile
from shapely import Polygon, box

from butler_lib.data import data_path
from butler_lib.design.export.artwork import draw_artwork, without_holes
from butler_lib.design.export.board import export_board
from butler_lib.design.export.fanout import fan_out
from butler_lib.design.record import Design
from butler_lib.design.rules import Rules
from butler_lib.em.layout import Via, merge
from butler_lib.errors import InputError, InputWarning

SYSTEM_PYTHON = "/usr/bin/python3"


@pytest.fixture(scope="module", params=["plain", "fanned out", "matrix 1", "matrix 1 fanned out"])
def exported(request, board, tmp_path_factory):
    if request.param.startswith("matrix"):
        board = Design.load(data_path("designs", "matrix_1.json")).plan.layout()
    layout = fan_out(board) if request.param.endswith("fanned out") else board
    out = tmp_path_factory.mktemp("board")
    export_board(layout, Rules(), out)
    return layout, out


@pytest.fixture(scope="module")
def kicad():
    """Loads a board in KiCad; gives its pads and vias, and the kinds of fault that it reports."""
    if not Path(SYSTEM_PYTHON).exists() or subprocess.call([SYSTEM_PYTHON, "-Ic", "import pcbnew"]):
        pytest.skip("KiCad's pcbnew module is not installed")

    def load(folder):
        script, report = Path(__file__).with_name("kicad_check.py"), folder / "drc.txt"
        command = [SYSTEM_PYTHON, "-I", script, folder / "board.kicad_pcb", report]
        found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        return found, re.findall(r"^\[(\w+)\]", report.read_text(), re.MULTILINE)

    return load


def read_gerber(folder, name):
    regions = GerberFile.open(folder / "gerber" / name).objects
    assert all(region.polarity_dark for region in regions)
    return shapely.union_all([Polygon(region.outline) for region in regions])


def read_outline(folder):
    lines = GerberFile.open(folder / "gerber" / "board-Edge_Cuts.gm1").objects
    return Polygon([(line.x1, line.y1) for line in lines])


def assert_same(found, expected):
    """No point of either lies 10 nm outside the other."""
    assert found.buffer(1e-5).covers(expected) and expected.buffer(1e-5).covers(found)


def drawn_copper(layout, folder):
    slots = shapely.union_all(layout.ground_slots)
    return shapely.union_all(layout.top), read_outline(folder) - slots


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_an_independent_reader_finds_the_drawn_copper_and_holes(exported):
    layout, out = exported
    top, bottom = drawn_copper(layout, out)
    assert_same(read_gerber(out, "board-F_Cu.gtl"), top)
    assert_same(read_gerber(out, "board-B_Cu.gbl"), bottom)
    drills = ExcellonFile.open(out / "gerber" / "board-PTH.drl").objects
    assert all(hole.plated for hole in drills)
    np.testing.assert_allclose(
        sorted((hole.x, hole.y, hole.aperture.diameter) for hole in drills),
        sorted((via.x, via.y, via.d) for via in layout.vias),
        atol=1e-4,
    )


def test_the_ports_lie_on_the_outline_and_the_mask_is_open_over_the_rf_copper(exported, request):
    layout, out = exported
    outline = read_outline(out)
    # The bare matrix has copper close behind its port planes, and so gets a margin all round.
    inset_mm = 2 if request.node.callspec.id == "matrix 1" else 0
    insets = [outline.boundary.distance(shapely.Point(p.x, p.y)) for p in layout.ports]
    np.testing.assert_allclose(insets, inset_mm, rtol=0, atol=1e-5)
    for name, shapes in (("F_Mask.gts", layout.top), ("B_Mask.gbs", layout.ground_slots)):
        fringe = shapely.union_all(shapes).buffer(2.9 * layout.substrate.h_mm) & outline
        opening = read_gerber(out, f"board-{name}")
        assert opening.buffer(1e-5).covers(fringe)
        assert opening.area < 0.7 * outline.area


def test_the_job_file_names_the_layers_as_they_name_themselves(exported):
    folder = exported[1] / "gerber"
    layers = json.loads((folder / "board.gbrjob").read_text())["FilesAttributes"]
    assert len(layers) == 5
    for layer in layers:
        assert f"TF.FileFunction,{layer['FileFunction']}*" in (folder / layer["Path"]).read_text()


def test_the_dxf_holds_the_same_copper_in_mm(exported):
    layout, out = exported
    document = ezdxf.readfile(out / "layout.dxf")
    assert document.units == ezdxf.units.MM and not document.audit().has_errors
    for layer, drawn in zip(("TOP", "BOTTOM"), drawn_copper(layout, out), strict=True):
        found = Polygon()
        for line in document.modelspace().query(f'LWPOLYLINE[layer=="{layer}_COPPER"]'):
            found ^= Polygon(line.get_points("xy"))
        assert_same(found, drawn)
    assert len(document.modelspace().query("CIRCLE")) == len(layout.vias)


def test_kicad_loads_the_same_copper_and_finds_no_fault(exported, kicad, request):
    layout, out = exported
    found, faults = kicad(out)
    assert faults == []
    for side, drawn in zip((True, False), drawn_copper(layout, out), strict=True):
        rings = [ring for pad in found["pads"] if pad["top"] == side for ring in pad["outlines"]]
        copper = shapely.union_all([Polygon(ring).buffer(0) for ring in rings])
        assert_same(copper, drawn)
        for x, y, _, size in found["vias"]:
            assert copper.buffer(1e-5).covers(shapely.Point(x, y).buffer(size / 2))
    np.testing.assert_allclose(
        sorted(via[:3] for via in found["vias"]),
        sorted((via.x, via.y, via.d) for via in layout.vias),
        atol=1e-5,
    )
    nets = {pad["net"] for pad in found["pads"]}
    if request.node.callspec.id.startswith("matrix"):
        assert nets == {"GND", "RF1"}  # the rings and the vias join every port
    else:
        assert {"GND", "RF1", "RF2", "RF3", "RF4"} < nets


@pytest.mark.parametrize(
    ("rules", "planted", "fault"),
    [
        (Rules(), [box(2, -2.135, 4, -1.8)], "clearance"),
        (Rules(min_gap_mm=0.25), [], "clearance"),
        (Rules(via_drill_mm=0.35), [], "drill_out_of_range"),
    ],
)
def test_kicad_reports_what_breaks_our_rules(board, kicad, tmp_path, rules, planted, fault):
    with pytest.warns(InputWarning, match="breaks its rules"):
        export_board(replace(board, top=(*board.top, *planted)), rules, tmp_path)
    assert fault in kicad(tmp_path)[1]


def test_nets_follow_the_vias(board):
    artwork = draw_artwork(board)

    def net(side, x, y):
        return next(c.net for c in side if c.shape.contains(shapely.Point(x, y)))

    assert net(artwork.top, -5, 1) == net(artwork.bottom, 0, 1) == net(artwork.top, 5, 1) == "RF2"
    assert net(artwork.top, 0, 0) == net(artwork.bottom, 0, 0) == "GND"
    assert net(artwork.top, -3, 3).startswith("ISLAND")


def test_the_outline_never_cuts_along_the_circuit(board):
    crowded = replace(board, top=(*board.top, box(-6, -1, -5, 0)))
    assert draw_artwork(crowded).outline.bounds[::2] == (-8, 6)
    assert draw_artwork(replace(board, ports=())).outline.bounds[::2] == (-8, 8)


@pytest.mark.parametrize("seed", range(20))
def test_pieces_without_holes_cover_the_same_copper(seed):
    rng = np.random.default_rng(seed)
    holes = [box(*c, *(c + rng.uniform(0.05, 2, 2))) for c in rng.uniform(0, 7, (12, 2))]
    for shape in merge([box(-1, -1, 10, 10) - shapely.union_all(holes)]):
        pieces = without_holes(shape)
        assert not any(piece.interiors for piece in pieces)
        assert_same(shapely.union_all(pieces), shape)


def test_another_process_writes_the_same_bytes(board, tmp_path):
    board.save(tmp_path / "layout.json")
    code = (
        "import sys; from butler_lib.design.export.board import *;"
        "export_board(Layout.load(sys.argv[1]), Rules(), sys.argv[2])"
    )
    for seed in "123":
        command = [sys.executable, "-c", code, tmp_path / "layout.json", tmp_path / seed]
        subprocess.run(command, check=True, env=os.environ | {"PYTHONHASHSEED": seed})
    assert contents(tmp_path / "1") == contents(tmp_path / "2") == contents(tmp_path / "3")


def test_a_failed_export_leaves_the_earlier_files(board, tmp_path):
    export_board(board, Rules(), tmp_path)
    (tmp_path / "layout.dxf").unlink()
    (tmp_path / "layout.dxf").mkdir()
    before = contents(tmp_path)
    with pytest.raises(InputError, match="layout.dxf"):
        export_board(board.transformed(dx_mm=1), Rules(), tmp_path)
    with pytest.raises(InputError, match=r"via at \(3, 3\)"):
        export_board(replace(board, vias=[Via(3, 3, 0.3)]), Rules(), tmp_path)
    with pytest.raises(InputError, match="cannot write"):
        export_board(board, Rules(), tmp_path / "board.kicad_pcb")
    assert contents(tmp_path) == before


def test_no_drill_file_outlives_its_board(board, tmp_path):
    export_board(board, Rules(), tmp_path)
    written = export_board(replace(board, vias=(), ground_slots=()), Rules(), tmp_path)
    assert {tmp_path / name for name in contents(tmp_path)} == set(written)
    assert read_gerber(tmp_path, "board-B_Mask.gbs").is_empty
