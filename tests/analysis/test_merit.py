import numpy as np
import pytest

from butler_lib.analysis import merit
from butler_lib.circuits.topologies import conventional, nonstandard
from butler_lib.circuits.waves import delay, from_db, to_network
from butler_lib.errors import InputError

MATRIX = conventional()
F_GHZ = np.linspace(2.5, 2.7, 21)


def test_each_figure_sees_its_own_fault_at_its_own_input():
    s = MATRIX.solve()
    s[1, 1], s[3, 2] = 0.1, 0.01j
    s[6, 0] *= from_db(-0.7)
    s[7, 1] *= delay(-50)  # 135 + 50 degrees passes through the wrap
    figures = merit.figures_of_merit(to_network(s, 1), MATRIX.steps_deg, 1)
    assert figures.r_f0_db[2] == pytest.approx(-20) and figures.r_f0_db[1] < -200
    assert figures.i_f0_db[3] == pytest.approx(40) and figures.i_f0_db[2] > 200
    assert figures.dm_f0_db.tolist() == pytest.approx([0.7, 0, 0, 0])
    assert figures.dp_f0_deg.tolist() == pytest.approx([0, 50, 0, 0])
    assert merit.excess_loss_db(merit.transmission(s / 2))[3] == pytest.approx(6.0206, abs=1e-4)


@pytest.mark.parametrize(
    ("step_deg", "expected"),
    [(-30, (-17.6, 22.7, 0.29, 3.5)), (-20, (-14.8, 21.1, 0.53, 4.5))],
)
def test_exact_synthesis_in_ideal_lines(step_deg, expected):
    matrix = nonstandard(step_deg)
    network = matrix.network(matrix.line_parts(F_GHZ / 2.6, 61.2), F_GHZ)
    worst = merit.worst_input(merit.figures_of_merit(network, matrix.steps_deg, 2.6))
    found = worst[["r_bw_db", "i_bw_db", "dm_bw_db", "dp_bw_deg"]].to_numpy()
    # R at -30 degrees, -17.55 dB, lies on the edge between two roundings of the reference.
    assert np.all(np.abs(found - expected) <= [0.055, 0.05, 0.005, 0.05])
    assert worst[["dm_f0_db", "dp_f0_deg"]].tolist() == pytest.approx([0, 0], abs=1e-9)


def test_a_band_between_the_samples_is_interpolated_for_every_trial():
    s = np.tile(MATRIX.solve(), (2, 3, 1, 1))
    s[..., 7, :] *= delay(np.outer([10, 20], [0, 1, 2]))[..., None]
    figures = merit.band_figures(s, [1, 2, 3], MATRIX.steps_deg, 1.5, (1.2, 2.5))
    assert figures["dp_f0_deg"][:, 0] == pytest.approx([5, 10])
    assert figures["dp_bw_deg"][:, 0] == pytest.approx([15, 30])


def test_what_was_not_measured_stays_unknown():
    s = MATRIX.solve(MATRIX.line_parts(F_GHZ / 2.6))
    s[:, 5, 0] = s[:, 1, 2] = s[:, 3, 3] = np.nan
    figures = merit.figures_of_merit(to_network(s, F_GHZ), MATRIX.steps_deg, 2.6)
    unknown = {name: figures.index[figures[name].isna()].tolist() for name in figures}
    inputs = {"r": [4], "i": [3], "dm": [1], "dp": [1]}
    assert unknown == {name: inputs[name.split("_")[0]] for name in merit.LABELS}
    assert merit.worst_input(figures).isna().all()


@pytest.mark.parametrize(
    ("margin", "edges"),
    [
        ([1, -1, 1, 3, -1], (2.5, 4.75)),
        ([1, 1, 1, 1, 1], (1, 5)),
        ([1, np.nan, 1, 1, 0], (3, 5)),
        ([1, 1, -1, 1, 1], (3, 3)),
        ([1, 1, np.nan, 1, 1], (np.nan, np.nan)),
    ],
)
def test_bandwidth_is_the_unbroken_stretch_around_f0(margin, edges):
    f = [1, 2, 3, 4, 5]
    assert merit.band_edges_ghz(f, margin, 3) == pytest.approx(edges, nan_ok=True)
    width = 100 * (edges[1] - edges[0]) / 3
    assert merit.bandwidth_percent(f, margin, 3) == pytest.approx(width, nan_ok=True)


@pytest.mark.parametrize(
    ("ports", "steps", "f0_ghz", "band_ghz", "message"),
    [
        (7, 4, 2.6, None, "half of them inputs"),
        (8, 3, 2.6, None, "as many target steps"),
        (8, 4, 2.4, None, "outside the data"),
        (8, 4, 2.6, (2.5, 2.8), "outside the data"),
        (8, 4, 2.6, (2.7, 2.5), "not within band_ghz"),
    ],
)
def test_bad_input_is_named(ports, steps, f0_ghz, band_ghz, message):
    network = to_network(np.eye(ports), F_GHZ)
    with pytest.raises(InputError, match=message):
        merit.figures_of_merit(network, MATRIX.steps_deg[:steps], f0_ghz, band_ghz)
