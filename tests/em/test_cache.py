import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from shapely import box

from butler_lib.em import cache
from butler_lib.em.layout import Layout, Port
from butler_lib.em.planar import solver
from butler_lib.em.planar.solver import simulate
from butler_lib.substrate import Substrate

LINE = Layout(Substrate(3.48, 0.168), [box(0, -0.2, 5, 0.2)], [Port(0, 0), Port(5, 0)])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("BUTLER_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_a_second_solve_is_read_back_exactly(monkeypatch):
    first = simulate(LINE, [2, 3])
    monkeypatch.delattr(solver, "sweep")
    second = simulate(LINE, [2, 3])
    assert second.cached and not first.cached
    assert np.array_equal(first.network.s, second.network.s)
    assert np.array_equal(first.density, second.density) and first.change == second.change


def test_geometry_settings_and_version_are_all_in_the_key(monkeypatch):
    def cached(layout=LINE, f_ghz=2.6, level=1):
        return simulate(layout, f_ghz, level=level, estimate=False).cached

    assert not cached() and cached()
    assert not cached(replace(LINE, top=[box(0, -0.20001, 5, 0.20001)]))
    assert not cached(replace(LINE, ports=LINE.ports[::-1]))
    assert not cached(replace(LINE, substrate=Substrate(3.48, 0.168, 0.001)))
    assert not cached(replace(LINE, ground_slots=[box(2, -0.5, 2.2, 0.5)]))
    assert not cached(f_ghz=2.600001)
    assert not cached(level=2)
    monkeypatch.setattr(solver, "SOLVER_VERSION", solver.SOLVER_VERSION + 1)
    assert not cached()


def test_without_the_cache_nothing_is_written(folder):
    simulate(LINE, 2.6, use_cache=False)
    assert not folder.exists()


@pytest.mark.parametrize(
    "damage",
    [
        lambda raw: b"",
        lambda raw: raw[: len(raw) // 2],
        lambda raw: b"not an archive",
        lambda raw: raw[:200] + bytes(40) + raw[240:],
    ],
    ids=["empty", "cut short", "foreign", "zeroed"],
)
def test_a_damaged_entry_is_solved_again(folder, damage):
    expected = simulate(LINE, 2.6, level=0).network.s
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    again = simulate(LINE, 2.6, level=0)
    assert not again.cached and np.allclose(again.network.s, expected)
    assert simulate(LINE, 2.6, level=0).cached


def test_no_flipped_bit_gives_a_crash_or_wrong_numbers(folder):
    cache.store("a", {"s": np.arange(4.0)})
    (entry,) = folder.iterdir()
    raw = entry.read_bytes()
    for at in range(len(raw)):
        for bit in (0x01, 0x20):
            entry.write_bytes(raw[:at] + bytes([raw[at] ^ bit]) + raw[at + 1 :])
            found = cache.load("a")
            assert not found or list(found["s"]) == [0, 1, 2, 3], at


def test_a_pickle_is_never_loaded(folder):
    folder.mkdir()
    np.savez(folder / "a.solve.npz", s=np.array([{}], dtype=object))
    assert cache.load("a") is None


def test_a_folder_that_cannot_be_written_costs_only_time(folder):
    folder.write_text("a file in the way")
    assert abs(simulate(LINE, 2.6).network.s[0, 1, 0]) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("ending", ["raise KeyboardInterrupt", "os._exit(1)"])
def test_a_writer_that_dies_half_way_leaves_the_old_entry(ending):
    cache.store("a", {"s": np.ones(3)})
    code = f"""
import os, numpy as np
from butler_lib.em import cache
def half(path, **arrays):
    path.write_bytes(b"PK half of it")
    print("writing", flush=True)
    {ending}
np.savez = half
cache.store("a", {{"s": np.zeros(3)}})
"""
    died = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert died.returncode and died.stdout == "writing\n"
    assert list(cache.load("a")["s"]) == [1, 1, 1]


def test_two_writers_never_show_a_reader_a_mixture(folder):
    def write(value):
        for _ in range(40):
            cache.store("a", {"s": np.full(50_000, value), "t": np.full(50_000, value)})

    write(0)
    seen = set()
    with ThreadPoolExecutor(2) as pool:
        writers = [pool.submit(write, value) for value in (1, 2)]
        while True:
            finished = all(writer.done() for writer in writers)
            (value,) = np.unique(list(cache.load("a").values()))
            seen.add(value)
            if finished:
                break
    assert seen & {1, 2} and not any(writer.exception() for writer in writers)
    assert len(list(folder.iterdir())) == 1


def test_the_entries_used_longest_ago_go_first_and_other_files_stay(folder, monkeypatch):
    for age, name in enumerate("abc", 1):
        cache.store(name, {"s": np.zeros(1000)})
        os.utime(folder / f"{name}.solve.npz", (1e9 - age, 1e9 - age))
    (folder / "notes.npz").write_bytes(bytes(100_000))
    cache.load("c")
    monkeypatch.setattr(cache, "MAX_BYTES", 20_000)
    cache.store("0", {"s": np.zeros(1000)})
    assert sorted(path.name[0] for path in folder.iterdir()) == ["0", "c", "n"]
