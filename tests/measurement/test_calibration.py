import numpy as np
import pytest
import skrf

from butler_lib.circuits.microstrip import microstrip, width_mm
from butler_lib.circuits.parts import line, shifter
from butler_lib.circuits.waves import to_network
from butler_lib.errors import InputError
from butler_lib.measurement.assembly.calibration import Feed, extend_ports, one_path_solt, trl
from butler_lib.measurement.assembly.sources import Placed
from butler_lib.measurement.formats.writing import write_touchstone
from butler_lib.measurement.sweep import Sweep
from butler_lib.substrate import Substrate

F_GHZ = np.linspace(2, 3, 6)
DUT = to_network(line(20 * F_GHZ, 80, 1), F_GHZ) ** to_network(line(15 * F_GHZ, 35), F_GHZ)
FORWARD, REVERSE = 0.1 + 0.05j, -0.07j


def raw(s):
    """What a VNA with these error boxes and switch terms reads."""
    left, right = (to_network(line(t * F_GHZ, z, 2), F_GHZ) for t, z in ((70, 58), (95, 44)))
    terms = (to_network([[term]], F_GHZ) for term in (FORWARD, REVERSE))
    return skrf.calibration.terminate(left ** to_network(s, F_GHZ) ** right, *terms).s


def saved(folder, name, s):
    write_touchstone(folder / f"{name}.s{s.shape[-1]}p", Sweep(name, F_GHZ * 1e9, s), "")
    return folder / f"{name}.s{s.shape[-1]}p"


@pytest.mark.parametrize("lengths_mm", [[15], [4, 15, 40]])
@pytest.mark.parametrize("reflection", [-1, 1])
def test_trl_recovers_the_device(tmp_path, lengths_mm, reflection):
    per_mm = 360 * F_GHZ * np.sqrt(3.3) / 299.792458
    calibration = trl(
        saved(tmp_path, "thru", raw(shifter(0))),
        saved(tmp_path, "reflect", raw(np.eye(2) * reflection * 0.98)),
        [saved(tmp_path, f"line{x}", raw(shifter(per_mm * x, 0.01 * x))) for x in lengths_mm],
        lengths_mm=lengths_mm if len(lengths_mm) > 1 else None,
        reflect_is_open=reflection > 0,
        switch_terms=[
            saved(tmp_path, name, np.full((6, 1, 1), term))
            for name, term in (("forward", FORWARD), ("reverse", REVERSE))
        ],
    )
    (corrected,) = calibration.apply([Placed(Sweep("dut", F_GHZ * 1e9, raw(DUT.s)), (1, 2))])
    assert np.allclose(corrected.sweep.s, DUT.s, atol=1e-6)
    assert calibration.eeff is None or np.allclose(calibration.eeff, 3.3, atol=0.01)


def test_trl_standards_in_the_wrong_order_are_refused(tmp_path):
    thru, short = saved(tmp_path, "a", raw(shifter(0))), saved(tmp_path, "b", raw(-np.eye(2)))
    with pytest.raises(InputError, match="the order is"):
        trl(short, thru, [thru])


def test_one_path_solt_is_exact_from_both_ends_and_partial_from_one(tmp_path):
    def one_path(s):
        return raw(s) * [1, 0]

    ends = [saved(tmp_path, f"end{g}", raw(np.eye(2) * g)[:, :1, :1]) for g in (-1, 1, 0)]
    calibration = one_path_solt(*ends, saved(tmp_path, "thru", one_path(shifter(0))))
    forward = Placed(Sweep("p12", F_GHZ * 1e9, one_path(DUT.s)), (1, 2))
    reverse = Placed(Sweep("p21", F_GHZ * 1e9, one_path(DUT.flipped().s)), (2, 1))
    there, back = (item.sweep.s for item in calibration.apply([forward, reverse]))
    assert np.allclose(there[:, :, 0], DUT.s[:, :, 0])
    assert np.allclose(back[:, :, 0], DUT.s[:, ::-1, 1])
    (alone,) = calibration.apply([forward])
    assert np.isnan(alone.sweep.s[:, :, 1]).all()
    assert abs(alone.sweep.s[:, 1, 0] - DUT.s[:, 1, 0]).max() < 0.08
    assert "load match" in alone.sweep.notes[0]


def test_port_extension_takes_off_the_feeds():
    substrate = Substrate(3.55, 0.508, 0.0027, 0.035)
    strip = to_network(microstrip(width_mm(50, substrate, 2.5), substrate, F_GHZ).s(30), F_GHZ)
    cable = to_network(shifter(360 * F_GHZ * 0.2), F_GHZ)
    fed = Sweep.from_network(cable**DUT**strip)
    feeds = {0: Feed(delay_ps=200), 2: Feed(length_mm=30)}
    assert np.allclose(extend_ports(fed, feeds, substrate).s, DUT.s, atol=1e-3)
    with pytest.raises(InputError, match="substrate"):
        extend_ports(fed, feeds, None)
