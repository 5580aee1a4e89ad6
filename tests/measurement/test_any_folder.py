"""A known S-matrix, split into files of random forms, names and hook-ups, is never misread."""

import zipfile
from itertools import combinations

import numpy as np
import pytest

from butler_lib.errors import InputError
from butler_lib.measurement.assembly import boards
from butler_lib.measurement.assembly.naming import read_port_map
from butler_lib.measurement.assembly.sources import gather
from butler_lib.measurement.assembly.stitching import stitch

F_GHZ = np.linspace(2.0, 3.0, 6)
TRACES = (0, 0), (1, 0), (0, 1), (1, 1)
NAMES = ["p{}{}", "P{}P{}", "dut_port{}_port{}", "bm {}-{}", "lab_{}{}", "rev2_p{}_p{}_25degC"]


def parts(s, form):
    size, turn = abs(s), np.angle(s, deg=True)
    return {"RI": (s.real, s.imag), "MA": (size, turn), "DB": (20 * np.log10(size), turn)}[form]


def rows(columns, mark=" "):
    return "".join(mark.join(f"{x:.9g}" for x in row) + "\n" for row in np.transpose(columns))


def touchstone(s, random):
    form, (unit, scale) = (
        random.choice(["RI", "MA", "DB"]),
        (("GHz", 1), ("MHz", 1e3))[random.integers(2)],
    )
    columns = [part for i, j in TRACES for part in parts(s[:, i, j], form)]
    if random.random() < 0.3:  # a one-path VNA
        form, columns = "RI", [*parts(s[:, 0, 0], "RI"), *parts(s[:, 1, 0], "RI"), *[0 * F_GHZ] * 4]
    return ".s2p", f"# {unit} S {form} R 50\n" + rows([F_GHZ * scale, *columns])


def export(s, random):
    form, mark = random.choice(["RI", "DB"]), random.choice([",", ";", "\t"])
    words = {"RI": ("re:{}", "im:{}"), "DB": ("{} (dB)", "{} (deg)")}[form]
    heads, columns = ["Freq (Hz)"], [F_GHZ * 1e9]
    for i, j in random.permutation(TRACES)[: random.integers(1, 5)]:
        heads += [word.format(f"S{i + 1}{j + 1}") for word in words]
        columns += parts(s[:, i, j], form)
    if random.random() < 0.3:
        heads, columns = [*heads, "S21 Group delay (s)"], [*columns, F_GHZ * 1e-9]
    text = mark.join(heads) + "\n" + rows(columns, mark)
    return ".csv", text.replace(".", ",") if mark == ";" else text


def citi(s, random):
    chosen = random.permutation(TRACES)[: random.integers(1, 5)]
    text = f"CITIFILE A.01.00\nNAME DATA\nVAR FREQ MAG {len(F_GHZ)}\n"
    text += "".join(f"DATA S[{i + 1},{j + 1}] RI\n" for i, j in chosen)
    text += f"VAR_LIST_BEGIN\n{rows([F_GHZ * 1e9])}VAR_LIST_END\n"
    blocks = (f"BEGIN\n{rows(parts(s[:, i, j], 'RI'), ',')}END\n" for i, j in chosen)
    return ".cti", text + "".join(blocks)


def mdif(s, _):
    heads = " ".join(f"S[{i + 1},{j + 1}](complex)" for i, j in TRACES)
    columns = [part for i, j in TRACES for part in parts(s[:, i, j], "RI")]
    return ".mdf", f"BEGIN ACDATA\n% freq(real) {heads}\n{rows([F_GHZ * 1e9, *columns])}END\n"


def lab_folder(folder, seed):
    """The true S-matrix, and the arguments that read its files."""
    random = np.random.default_rng(seed)
    ports = random.choice([3, 4, 8])
    s = random.normal(size=(len(F_GHZ), ports, ports, 2)) @ [1, 1j] / (4 * ports)
    s = s + s.swapaxes(1, 2)
    name, mapped, files, lines = random.choice(NAMES), random.random() < 0.25, {}, []
    writers = random.choice([touchstone, export, citi, mdif], random.integers(1, 3))
    for serial, pair in enumerate(combinations(range(ports), 2), 11):
        if serial == 11 or random.random() < 0.85:
            pair = random.permutation(pair)
            suffix, text = random.choice(writers)(s[:, pair][:, :, pair], random)
            file = (f"trace_{serial}" if mapped else name.format(*pair + 1)) + suffix
            files[file] = text
            lines.append(f"{file}, {pair[0] + 1}, {pair[1] + 1}\n")
    if random.random() < 0.3:
        files["notes.txt"] = "Cables 2 and 3 were tight. 21 °C\n"
    if random.random() < 0.3:  # the sweep was not renewed before it was saved
        first, *_, last = *files, *files
        files[last] = files[first] if first[-4:] == last[-4:] else files[last]
    (folder / "vna").mkdir()
    with zipfile.ZipFile(folder / "vna.zip", "w") as archive:
        for file, text in files.items():
            (folder / "vna" / file).write_text(text, encoding="utf-8")
            archive.writestr(file, text)
    (folder / "map.csv").write_text("".join(lines))
    port_map = read_port_map(folder / "map.csv") if mapped else None
    return s, [folder / random.choice(["vna", "vna.zip"])], port_map


def test_the_result_is_the_matrix_or_unknown_or_a_refusal(tmp_path):
    known = []
    for seed in range(120):
        (folder := tmp_path / str(seed)).mkdir()
        s, paths, port_map = lab_folder(folder, seed)
        try:
            placed, notes = gather(paths, port_map)
            found = [stitch(files).board for files in boards.split(placed, notes).values()]
        except InputError as error:
            assert "port map" in str(error) or "duplicate" in str(error), seed
            known.append(0)
            continue
        for board in found:
            truth = np.full((len(F_GHZ), 16, 16), np.inf, complex)
            truth[:, : s.shape[1], : s.shape[1]] = s
            truth = truth[:, : board.ports, : board.ports]
            assert board.f_hz == pytest.approx(F_GHZ * 1e9), seed
            assert abs(board.s - truth)[:, board.known].max(initial=0) < 1e-6, seed
        known.append(found[0].known.sum() / s[0].size)
    assert np.mean(known) > 0.6  # or refusing everything would pass
