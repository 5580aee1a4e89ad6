from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import skrf

from butler_lib.errors import InputError
from butler_lib.measurement.assembly.naming import ports_in_name, read_port_map
from butler_lib.measurement.assembly.sources import Placed, gather
from butler_lib.measurement.assembly.stitching import stitch
from butler_lib.measurement.formats.writing import write_touchstone
from butler_lib.measurement.sweep import Sweep

F_HZ = np.linspace(2e9, 3e9, 11)


def board(ports=4, f_hz=F_HZ, delay_ns=1.0):
    s = np.random.default_rng(0).normal(size=(ports, ports, 2)) @ [1, 1j] / (3 * ports)
    return Sweep("board", f_hz, (s + s.T) * np.exp(-2e-9j * np.pi * delay_ns * f_hz)[:, None, None])


def block(whole, *ports):
    at = np.array(ports) - 1
    return Placed(replace(whole, name=str(ports), s=whole.s[:, at][:, :, at]), ports)


def pairs(whole):
    return [block(whole, *pair) for pair in combinations(range(1, whole.ports + 1), 2)]


@pytest.mark.parametrize(
    "name",
    [
        *("p15.s2p", "P1P5.S2P", "S51.s2p", "in1_out5.s2p", "out5-in1.s2p", "Port 1 to Port 5.s2p"),
        *("butler4x4_p15.s2p", "rev2_p15.s2p", "rev2p15.s2p", "bm_2p45GHz_p1_5.s2p", "bmP1P5.s2p"),
        *("2024-03-12_1-5.s2p", "p15_run2.s2p.txt", "15.s2p", "board3_1_5 (2).s2p", "P01P05.s2p"),
        *("setup12_S51.csv", "p15_s2p.txt", "butler_v1.2_ports15.s2p", "top_in1out5.s2p"),
        "f2p45_p15.s2p",
    ],
)
def test_the_usual_names_give_ports_1_and_5(name):
    assert ports_in_name(name, 2)[0] == (1, 5)


@pytest.mark.parametrize(
    "name", ["sweep12.s2p", "MSL100.s2p", "line_2_5mm.s2p", "trace_23.s2p", "step12.s2p"]
)
def test_other_numbers_are_not_ports(name):
    assert ports_in_name(name, 2) is None


@pytest.mark.parametrize("name", ["butler_{}{}", "lab5_{}_{}", "4x4_tx{}_rx{}", "bmp{}p{}_cal"])
def test_a_whole_folder_shows_that_last_digits_are_ports(tmp_path, name):
    for item in pairs(board()):
        write_touchstone(tmp_path / f"{name.format(*item.ports)}.s2p", item.sweep, "")
    assert np.allclose(stitch(gather([tmp_path])[0]).board.s, board().s)


def test_serial_numbers_are_not_taken_for_ports(tmp_path):
    for serial, item in enumerate(pairs(board()), 16):
        write_touchstone(tmp_path / f"trace_{serial}.s2p", item.sweep, "")
    with pytest.raises(InputError, match="port map"):
        gather([tmp_path])


def test_a_lone_s11_column_is_a_reflection_whatever_pair_is_named(tmp_path):
    (tmp_path / "p26.csv").write_text("f (GHz),S11 (dB)\n1,-20\n")
    assert gather([tmp_path])[0][0].ports == (2,)


def test_a_doubt_about_every_file_is_given_once():
    placed = [replace(p, sweep=p.sweep.noting(f"{p.sweep.name}: odd")) for p in pairs(board())]
    assert stitch(placed).board.notes == ("(1, 2): odd; likewise in 5 more",)


def test_longer_names():
    assert (
        ports_in_name("bm_p1256.s4p", 4)[0] == ports_in_name("P1P2P5P6.s4p", 4)[0] == (1, 2, 5, 6)
    )
    assert ports_in_name("P3P12.s2p", 2)[0] == (3, 12)
    with pytest.raises(InputError, match="could mean"):
        ports_in_name("p15_or_p26.s2p", 2)


@pytest.mark.parametrize(
    "text",
    [
        "file,vna1,vna2\na 1.s2p,1,5\n",
        "# map\na 1.s2p 1 5\n",
        '"a 1.s2p" = [1, 5]\n',
        "C:\\x\\a 1.s2p;P1;P5;\n",
    ],
)
def test_port_maps(tmp_path, text):
    (tmp_path / "map.csv").write_text(text)
    assert read_port_map(tmp_path / "map.csv") == {"a 1.s2p": (1, 5)}


def test_pairs_and_four_port_files_rebuild_the_board():
    whole = board(8)
    assert np.allclose(stitch(pairs(whole)).board.s, whole.s)
    fours = [block(whole, *a, *b) for a, b in combinations([(2, 1), (3, 4), (5, 6), (8, 7)], 2)]
    stitched = stitch(fours)
    assert np.allclose(stitched.board.s, whole.s)
    assert not stitched.board.notes


def test_what_was_not_measured_is_unknown(tmp_path):
    whole = board()
    for item in pairs(whole)[:4]:
        s = item.sweep.s.copy()
        s[:, :, 1] = 0
        write_touchstone(tmp_path / "p{}{}.s2p".format(*item.ports), replace(item.sweep, s=s), "")
    stitched = stitch(gather([tmp_path])[0])
    assert stitched.unknown_pairs() == [(2, 4), (3, 4)]
    assert np.isnan(stitched.board.s[:, 0, 1]).all()
    assert np.allclose(stitched.board.s[:, :, 0], whole.s[:, :, 0])


def test_outputs_counted_from_one_follow_the_inputs(tmp_path):
    for name in ("in1_out1", "in1_out4", "in2_out3"):
        write_touchstone(tmp_path / f"{name}.s2p", board(2), "")
    assert [item.ports for item in gather([tmp_path])[0]] == [(1, 5), (1, 8), (2, 7)]


def test_an_export_is_placed_by_its_name_or_by_its_heads(tmp_path):
    for name, head in (("S51", "S21"), ("S61", "S61"), ("in1_out7", "S21")):
        (tmp_path / f"{name}.csv").write_text(f"Freq (GHz),{head} (dB)\n2,-6\n")
    stitched = stitch(gather([tmp_path])[0]).board
    assert np.argwhere(stitched.known).tolist() == [[4, 0], [5, 0], [6, 0]]
    assert stitched.no_phase == {(4, 0), (5, 0), (6, 0)}


def test_files_that_name_no_ports_need_a_map(tmp_path):
    for name in "ab":
        write_touchstone(tmp_path / f"{name}.s2p", board(2), "")
    with pytest.raises(InputError, match="port map"):
        gather([tmp_path])
    assert gather([tmp_path], {"a.s2p": (1, 2), "B": (3, 1)})[0][1].ports == (3, 1)


def test_a_coarse_grid_loses_nothing_on_a_long_line():
    fine = np.linspace(1.5e9, 3.5e9, 81)
    items = [block(board(delay_ns=3), 1, 2), block(board(f_hz=fine, delay_ns=3), 1, 3)]
    stitched = stitch(items).board  # 108 degrees a step on the coarse grid
    assert (stitched.f_hz[0], stitched.f_hz[-1]) == (2e9, 3e9)
    assert np.allclose(stitched.s[:, 1, 0], board(f_hz=stitched.f_hz, delay_ns=3).s[:, 1, 0])


def test_a_file_at_75_ohm_is_renormalised():
    whole = board()
    items = pairs(whole)
    network = items[0].sweep.to_network()
    network.renormalize(75)
    items[0] = Placed(Sweep.from_network(network), items[0].ports)
    assert np.allclose(stitch(items).board.s, whole.s)


def test_known_loads_are_taken_out_exactly():
    whole, ohms = board(), {1: 60, 2: 45 + 8j, 3: 60, 4: 60}
    items = []
    for pair in combinations(range(1, 5), 2):
        network = whole.to_network()
        for port in sorted(set(ohms) - set(pair), reverse=True):
            gamma = np.full(len(F_HZ), (ohms[port] - 50) / (ohms[port] + 50))
            load = skrf.Network(frequency=network.frequency, s=gamma)
            network = skrf.network.connect(network, port - 1, load, 0)
        items.append(Placed(Sweep("x", F_HZ, network.s), pair))
    raw = stitch(items)
    assert abs(raw.board.s - whole.s).max() > 2e-3
    assert raw.spread(2.5)["largest_deviation"].min() > 1e-3
    assert np.allclose(stitch(items, {0: 60, 2: 45 + 8j}).board.s, whole.s)


@pytest.mark.parametrize(
    ("spoil", "flag"),
    [
        (lambda s, other: other, "duplicate"),
        (lambda s, other: s * [[1, 30], [30, 1]], "gain"),
        (lambda s, other: s + [[0, 0.2], [0, 0]], "not reciprocal"),
        (lambda s, other: s + [[0.3, 0], [0, 0]], "S11 differs"),
    ],
)
def test_bad_files_are_flagged(spoil, flag):
    first, second, *rest = pairs(board())
    first = replace(first, sweep=replace(first.sweep, s=spoil(first.sweep.s, second.sweep.s)))
    assert any(flag in note for note in stitch([first, second, *rest]).board.notes)
