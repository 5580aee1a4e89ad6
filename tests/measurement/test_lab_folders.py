"""What a lab's folder holds besides clean sweeps of one board."""

import json
import shlex
import zipfile
from itertools import combinations
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from butler_lib.circuits.couplers import exact_ring
from butler_lib.circuits.topologies import conventional
from butler_lib.cli import main
from butler_lib.errors import InputError
from butler_lib.measurement.assembly.naming import read_port_map
from butler_lib.measurement.formats import archives
from butler_lib.measurement.judging.beams import compared
from butler_lib.measurement.reading import read_network
from butler_lib.measurement.study import measure

pytestmark = pytest.mark.filterwarnings("ignore::butler_lib.errors.InputWarning")

FIELD = Path(__file__).parents[3] / "shared" / "inputs" / "field"
F_GHZ = np.linspace(2.3, 2.6, 7)
HYBRID = 0.97 * exact_ring().s(F_GHZ / 2.45)
HALF = np.sqrt(0.5)


def save(folder, s, name="p{}{}", seed=0):
    """A two-port file for each pair, with a VNA's noise."""
    random, s = np.random.default_rng(seed), np.broadcast_to(s, (len(F_GHZ), *np.shape(s)[-2:]))
    for pair in map(np.array, combinations(range(s.shape[-1]), 2)):
        block = s[:, pair][:, :, pair].swapaxes(1, 2).reshape(-1, 4).astype(complex)
        block = np.ascontiguousarray(block).view(float) + random.normal(0, 1e-4, (len(F_GHZ), 8))
        path = folder / f"{name.format(*pair + 1)}.s2p"
        np.savetxt(path, np.c_[F_GHZ, block], header="GHz S RI R 50")


def table(path, head, *values):
    rows = (",".join(map(str, (f, *values))) for f in F_GHZ)
    path.write_text("\n".join([f"Freq (GHz),{head}", *rows]), encoding="utf-8")
    return path


def studied(folder, **options):
    return measure(folder, f0_ghz=2.45, **options)


def outcomes(study):
    return set(study.verdicts["verdict"])


def test_a_reflection_read_on_the_second_port_counts(tmp_path):
    table(tmp_path / "S33.csv", "S22 (dB),S22 (deg)", -5, 40)
    for port, level, turn in ((1, -25, 0), (2, -3.1, -90), (3, -3.2, 180), (4, -28, 0)):
        trace = "S11" if port == 1 else "S21"
        table(tmp_path / f"S{port}1.csv", f"{trace} (dB),{trace} (deg)", level, turn)
    study = studied(tmp_path)
    assert study.figures["r_bw_db"].max() == pytest.approx(-5)
    assert "S33.csv" in study.stitched.origins[2, 2][0]


def test_a_name_never_overrides_columns_in_silence(tmp_path):
    save(tmp_path, HYBRID)
    (tmp_path / "p13.s2p").unlink()
    table(tmp_path / "p13.csv", "S42 (dB),S42 (deg)", -9, 0)
    study = studied(tmp_path)
    assert not study.board.known[2, 0]
    assert abs(study.board.s[:, 3, 1] - HYBRID[:, 3, 1]).max() < 1e-3
    assert any("p13.csv" in note and "S42" in note for note in study.notes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("file,vna1,vna2\na.s2p,,2", "line 2: vna1 is empty"), ("a.s2p;1;?", "is not a port")],
)
def test_a_gap_in_a_port_map_is_refused(tmp_path, text, cause):
    (tmp_path / "map.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_port_map(tmp_path / "map.csv")


def test_a_port_map_may_have_notes_and_any_order_of_columns(tmp_path):
    (tmp_path / "map.csv").write_text("note,vna2,file,vna1\nloose at 3,5,a.s2p,1\n")
    assert read_port_map(tmp_path / "map.csv") == {"a.s2p": (1, 5)}


def test_two_boards_that_would_average_to_a_pass_both_fail(tmp_path):
    for seed, (name, degrees) in enumerate({"red": 15, "blue": -15}.items()):
        turn = np.exp(1j * np.radians([0, 0, degrees, 0]))
        save(tmp_path, HYBRID * np.outer(turn, turn), name + "_p{}{}", seed)
    study = studied(tmp_path)
    for one in (study, *study.others):
        assert one.figures["dp_f0_deg"].max() == pytest.approx(15, abs=0.1)
    assert {study.name, study.others[0].name} == {"red", "blue"}
    assert main(["measure", str(tmp_path), "--out", str(tmp_path / "out")]) == 0
    assert set(pd.read_csv(tmp_path / "out" / "figures.csv")["board"]) == {"red", "blue"}


def test_a_copy_is_unknown_and_so_is_a_verdict_that_needs_it(tmp_path):
    save(tmp_path, HYBRID)
    (tmp_path / "p34.s2p").write_bytes((tmp_path / "p24.s2p").read_bytes())
    study = studied(tmp_path)
    assert not study.board.known[3, 2]
    assert "unknown" in outcomes(study) and "fail" not in outcomes(study)


@pytest.mark.parametrize("filler", ["-200 0", "-100 0", "0 0"])
def test_a_placeholder_is_no_reading(tmp_path, filler):
    rows = (f"{f} {-20 - f} 9 -3.1 {-40 * f} {filler} {filler}\n" for f in F_GHZ)
    (tmp_path / "p12.s2p").write_text("# GHz S DB R 50\n" + "".join(rows))
    assert studied(tmp_path).board.known.tolist() == [[True, False], [True, False]]


@pytest.mark.parametrize(
    ("s", "device", "verdicts"),
    [
        (
            HALF * np.array([[0, 1, 1, 0], [1, 0, 0, -1], [1, 0, 0, 1], [0, -1, 1, 0]]),
            "rat-race",
            1,
        ),
        (HALF * np.array([[0, 1, 1], [1, 0, 0], [1, 0, 0]]), "divider", 1),
        (np.kron([[0.99, 0.1j], [0.1j, 0.99]], [[0, 1], [1, 0]]), "coupler", None),
        (np.kron(np.eye(2), [[0.6, 0.3], [0.3, 0.6]]), "network", 0),
        (np.roll(np.eye(8), 4, 0), "network", 0),
    ],
)
def test_each_part_is_judged_as_what_it_is(tmp_path, s, device, verdicts):
    save(tmp_path, -0.97j * s)
    study = studied(tmp_path)
    assert study.device == device and "fail" not in outcomes(study)
    assert verdicts is None or outcomes(study) == ({"pass"} if verdicts else set())


def test_strays_are_listed_and_a_broken_sweep_is_named(tmp_path):
    save(tmp_path, HYBRID)
    (tmp_path / "readme.txt").write_text("Measured on bench 2")
    (tmp_path / "maker_25degC.s1p").write_text("# GHz S DB R 50\n1 -20 0\n9 -10 0\n")
    study = studied(tmp_path)
    assert outcomes(study) == {"pass"}
    assert sum(note.startswith("left out") for note in study.notes) == 2
    (tmp_path / "p23.s2p").write_text("# GHz S DB R 50\n2.4 -20 0 -3\n")
    with pytest.raises(InputError, match=r"p23\.s2p"):
        studied(tmp_path)


@pytest.mark.parametrize(
    ("head", "values"),
    [
        ("S11 (dB),S11 (deg),S11 SWR,S11 Delay (s)", (-20 * np.log10(3), 0, 2, 1e-9)),
        ("re:Trc1_S11,im:Trc1_S11,re:Mem3[Trc1]_S11,im:Mem3[Trc1]_S11", (1 / 3, 0, 0.9, 0)),
        ('"r S[1,1]","i S[1,1]"', (1 / 3, 0)),
        ("S11 R (Ohm),S11 X (Ohm)", (100, 0)),
    ],
)
def test_a_hundred_ohms_in_any_export(tmp_path, head, values):
    network = read_network(table(tmp_path / "load.csv", head, *values))
    assert network.s[:, 0, 0] == pytest.approx(1 / 3)


def test_a_workbook_of_typed_results(tmp_path):
    book, t = openpyxl.Workbook(), conventional().solve()[4:, :4]
    book.active.append(["input", "output", "loss_db", "phase_deg", "remark"])
    for (out, into), wave in np.ndenumerate(t):
        book.active.append([into + 1, out + 5, 6.5, np.angle(wave, deg=True) + 2 * out, "=1+1"])
    book.create_sheet("Notes").append(["Group 4"])
    book.save(tmp_path / "results.xlsx")
    study = studied(tmp_path / "results.xlsx", phase_step_deg=-45)
    assert study.figures["dp_f0_deg"].to_numpy() == pytest.approx(2)


def test_an_archive_stays_in_its_folder_and_its_limits(tmp_path, monkeypatch):
    path, into = tmp_path / "a.zip", tmp_path / "deep" / "into"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("../up.txt", f"{tmp_path}/root.txt", "..\\..\\back.txt", "x/../.."):
            archive.writestr(name, "0" * 1000)
    assert len(archives.unpack(path, into)) >= 3
    assert all(into in file.parents for file in tmp_path.rglob("*.txt"))
    for limit in ("MAX_UNPACKED_BYTES", "MAX_MEMBERS"):
        monkeypatch.setattr(archives, limit, 3)
        with pytest.raises(InputError, match=r"a\.zip: .* past the limit of 3"):
            archives.unpack(path, tmp_path / "no")
    assert not (tmp_path / "no").exists()


def test_trl_takes_a_reflect_for_each_port(tmp_path):
    def two_port(name, s21):
        rows = (f"{f} .01 0 0.9 {s21 * f} 0.9 {s21 * f} .01 0\n" for f in F_GHZ)
        (tmp_path / name).write_text("# GHz S MA R 50\n" + "".join(rows))

    for name, degrees in {"thru.s2p": -10, "line.s2p": -40, "dut.s2p": -30}.items():
        two_port(name, degrees)
    for name in ("a.s1p", "b.s1p"):
        rows = (f"{f} 0.9 {180 - 10 * f}\n" for f in F_GHZ)
        (tmp_path / name).write_text("# GHz S MA R 50\n" + "".join(rows))
    names = "dut.s2p", "thru.s2p", "a.s1p", "b.s1p", "line.s2p"
    dut, *kit = (str(tmp_path / name) for name in names)
    assert main(["measure", dut, "--trl", *kit, "--out", str(tmp_path / "out")]) == 0
    s21 = read_network(tmp_path / "out" / "stitched.s2p").s[:, 1, 0]
    assert s21 == pytest.approx(np.exp(-20j * np.radians(F_GHZ)), abs=2e-3)


def test_measured_beams_stand_beside_the_predicted(tmp_path):
    save(tmp_path, 0.95 * conventional().solve())
    angles = np.arange(-90, 91, 3)
    psi = np.pi * np.sin(np.radians(angles))[:, None] + np.radians([-45, 135])
    levels = 20 * np.log10(abs(np.sin(2 * psi) / np.sin(psi / 2))) - 40
    head = "Angle (deg),Input 1 (dBm),Input 2 (dBm)"
    np.savetxt(tmp_path / "beams.csv", np.c_[angles, levels], "%.2f", ",", header=head, comments="")
    study = studied(tmp_path)
    found = compared(study.patterns, study.predicted_beams())
    for side in ("", "predicted_"):
        directions = np.degrees(np.arcsin([0.25, -0.75]))
        assert found[f"{side}direction_deg"].to_numpy() == pytest.approx(directions, abs=0.5)
        assert found[f"{side}sidelobe_db"][1] == pytest.approx(-11.3, abs=0.2)


@pytest.mark.parametrize(
    ("case", "status", "said", "unsaid"),
    [
        ("reflection_on_vna_port2", 3, "Fail: R in band (dB) -6.00", "Pass"),
        ("all_four_traces", 0, "S22.csv: ports 1, 2", "Fail"),
        ("two_boards", 0, "74.00° apart.\nFail: ΔP", "90.00° apart"),
        ("duplicate_file", 0, "ΔP in band (°) (1.00 where known)", "Fail"),
        ("rat_race", 0, "Rat-race", "Fail"),
        ("folder_with_vendor_file", 0, "coupled -3.40 dB, 91.00°", "Fail"),
        ("trl_one_port_reflects", 0, "calibrated by TRL", "error"),
        ("port_map_notes/map_blank.csv", 1, "line 2: vna1 is empty", "Crossover"),
        ("port_map_notes/map.csv", 0, "coupled -3.40 dB, 91.00°", "Fail"),
        ("port_map_notes/map_na.csv", 1, "line 2: 'n/a' is not a port", "Hybrid"),
    ],
)
@pytest.mark.skipif(not FIELD.is_dir(), reason="the users' files in ../shared are absent")
def test_folders_from_the_field(tmp_path, monkeypatch, capsys, case, status, said, unsaid):
    monkeypatch.chdir(FIELD)
    words = shlex.split(json.loads(Path("expected.json").read_bytes())[case]["command"])
    assert main([str(tmp_path) if word == "OUT" else word for word in words[1:]]) == status
    text = "".join(capsys.readouterr())
    assert said in text and unsaid not in text


@pytest.mark.skipif(not FIELD.is_dir(), reason="the users' files in ../shared are absent")
def test_files_from_the_field():
    cases = json.loads((FIELD / "expected.json").read_bytes())
    files = [name for name, case in cases.items() if "read_network" in case["command"]]
    files.remove("beam_port1.csv")
    for name in files:
        network = read_network(FIELD / name)
        s = network.s[abs(network.f - 2.45e9).argmin()]
        wave, level, turn = (s[1, 0], -3.1, -100) if len(s) > 1 else (s[0, 0], -24, 70)
        assert 20 * np.log10(abs(wave)) == pytest.approx(level, abs=0.01), name
        assert not wave.imag or np.angle(wave, deg=True) == pytest.approx(turn, abs=0.1), name
    beam = compared(measure(FIELD / "beam_port1.csv").patterns, []).loc[1]
    assert len(files) == 12 and beam["direction_deg"] == pytest.approx(15, abs=1)


def test_a_row_of_units_may_repeat_the_heads_unit_but_not_contradict_it(tmp_path):
    (path := tmp_path / "a.csv").write_text("Freq (GHz),S21 (dB)\nGHz,dB\n2,-3\n")
    assert read_network(path).f == [2e9]
    path.write_text("Freq (GHz),S21 (dB)\nMHz,dB\n2,-3\n")
    with pytest.raises(InputError, match="line 2: the frequency is headed"):
        read_network(path)


def test_a_beam_table_from_a_spreadsheet(tmp_path):
    rows = "P1 (dB);P2 (dB);Angle\n-9;-1;-30\n-2,5;-7;0\n-8;-20;30\n"
    (path := tmp_path / "beams.csv").write_text(rows)
    assert measure(path).patterns[0].levels_db.tolist() == [-9, -2.5, -8]
    path.write_text(rows + "#DIV/0!;-3;60\n")
    with pytest.raises(InputError, match="line 5"):
        measure(path)
