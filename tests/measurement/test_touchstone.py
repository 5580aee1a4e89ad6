import pickle
import warnings

import numpy as np
import pytest
import skrf
from hypothesis import given, settings
from hypothesis import strategies as st

from butler_lib.errors import InputError, InputWarning
from butler_lib.measurement import reading
from butler_lib.measurement.reading import read_network, read_sweep

ROWS = "1 0.1 0 0.5 -90 0.4 -90 0.2 180\n2 0.1 0 0.5 -90 0.4 -90 0.2 180\n"
PLAIN = "# GHz S MA R 50\n" + ROWS
S = np.array([[0.1, -0.4j], [-0.5j, -0.2]])
V2 = "[Version] 2.0\n# GHz S MA R 50\n[Number of Ports] 2\n"
ORDERED = V2 + "[Two-Port Data Order] 21_12\n"


def saved(folder, text, name="dut.s2p", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def random_network(seed, ports, points, z0=50):
    random = np.random.default_rng(seed)
    s = random.normal(size=(points, ports, ports, 2)) @ [1, 1j] / (3 * ports)
    return skrf.Network(f=np.cumsum(random.uniform(0.1, 1, points)), f_unit="GHz", s=s, z0=z0)


@settings(max_examples=80)
@given(
    seed=st.integers(0, 1000),
    ports=st.sampled_from([1, 2, 3, 4, 8]),
    points=st.integers(1, 5),
    form=st.sampled_from(["ri", "ma", "db"]),
    z0=st.sampled_from([50, 75]),
    version=st.sampled_from(["1.0", "2.0"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", " \n\n"]),
    marks=st.sampled_from([". ", ", ", ".\t", ",\t", ",;", ".;", ".,"]),
    suffix=st.sampled_from([".s{}p", ".S{}P", ".s{}p.txt", ".dat"]),
)
def test_what_scikit_rf_writes_reads_back_however_it_is_saved(
    tmp_path_factory, seed, ports, points, form, z0, version, encoding, ending, marks, suffix
):
    network = random_network(seed, ports, points, z0)
    lines = network.write_touchstone("x", return_string=True, form=form, version=version)
    lines = [
        line if line[:1] in "!#[" else marks[1].join(line.replace(".", marks[0]).split())
        for line in lines.splitlines()
    ]
    text = ending.join(["! 25 °C", *lines])
    path = saved(tmp_path_factory.mktemp("x"), text, "dut" + suffix.format(ports), encoding)
    read = read_network(path)
    assert np.allclose(read.s, network.s)
    assert np.allclose(read.f, network.f)
    assert np.allclose(read.z0, z0)


@settings(max_examples=300)
@given(
    text=st.sampled_from(
        [
            PLAIN,
            V2 + "[Reference] 50 75\n[Matrix Format] Full\n[Network Data]\n" + ROWS + "[End]",
            'Freq (GHz),"dB(S(2,1))",S21 (deg)\n1,-6,-90\n2,-6,-90\n',
            "input,output,loss_db,phase_deg\n1,5,6,0\n1,6,6,-45\n",
            "Loss (dB) at 2 GHz\n,P1,P2\nP5,6,6\nP6,6,7\n",
        ]
    ),
    edits=st.lists(
        st.tuples(
            st.floats(0, 1), st.integers(0, 6), st.text('019.,;-e \t\n#![]"SjZ/', max_size=4)
        ),
        min_size=1,
        max_size=3,
    ),
)
def test_a_damaged_file_reads_or_is_refused_by_name(tmp_path_factory, text, edits):
    for place, cut, added in edits:
        at = int(place * len(text))
        text = text[:at] + added + text[at + cut :]
    try:
        sweep = read_sweep(saved(tmp_path_factory.mktemp("x"), text, "dut.txt"))
    except InputError as error:
        assert "dut.txt" in str(error)
        assert "\n" not in str(error)
    else:
        assert sweep.known.any()
        assert np.isfinite(sweep.f_hz).all()


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        "#\n" + ROWS,
        "# MA R 50 S GHz ! remark\n" + ROWS,
        "#GHz S MA R50 Ohm\n" + ROWS,
        "# my board\n" + PLAIN,
        "Hybrid, second try\n# GHz S MA R 50\nfreq S11 S21 S12 S22\n" + ROWS,
        "! Port impedance 50 ohm\n! Gamma is small\n" + PLAIN + "! Port impedance checked\n",
        '"! saved, by Excel",,,\n#,GHz,S,MA,R,50,,\n' + ROWS.replace(" ", ","),
        "# GHz S MA R 50\n" + ROWS.replace(" ", '","').replace("\n", '"\n"').join(['"', ""])[:-1],
        PLAIN.replace("-", "\u2212").replace("0.5", "5.0D-01") + "\x1a",
        PLAIN + "! noise\n1 0.7 0.6 69 0.4\n2 0.9 0.5 60 0.4\n",
        V2 + "[Two-Port Data Order] 21_12 ! not 12_21\n[Network Data]\n" + ROWS + "[End]\n",
        ORDERED + "[Begin Information]\n[Any] 1 2 3\n4 5\n[End Information]\n" + ROWS,
        ORDERED + "[Network Data]\n" + ROWS.replace(" ", "\n"),
    ],
)
def test_ordinary_habits_give_the_clean_result_without_a_warning(tmp_path, text):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        network = read_network(saved(tmp_path, text))
    assert np.allclose(network.s, S)
    assert np.allclose(network.f, [1e9, 2e9])
    assert np.allclose(network.z0, 50)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        pytest.param(
            ORDERED + f"[Mixed-Mode Order] D1,{'9' * 5000} C1,2\n" + ROWS, "each port", id="long"
        ),
        ("# GHz S MA R 50\n", "no network data"),
        (PLAIN.replace("0.4", "nan", 1), "line 2: a value is NaN"),
        (PLAIN.replace("0.4", "9.91E37", 1), "line 2: a value is NaN"),
        (PLAIN.replace("0.4", "O.4", 1), "line 2: 'O.4' is not a number"),
        (PLAIN + "3 0.1 0 0.5 -90\n", "line 4: 5 numbers"),
        (PLAIN + "3 0.1 0 0.5\n", "line 4: 4 numbers"),
        ("# GHz S MA R 50\n1 0.1 0\n2 0.1 0\n3 0.1 0\n", "1-port, but"),
        ("2e9" + ROWS[1:], "line 1: no option line"),
        ("# s S DB R 50\n" + ROWS, "time"),
        ("# GHz S MAG R 50\n" + ROWS, "line 1: .* 'mag'"),
        (PLAIN.replace("0.1", "-20"), "negative magnitude"),
        (PLAIN + "# MHz S RI R 50\n" + ROWS, "line 4: a second"),
        (V2 + "[Number of Frequencies] 3\n[Network Data]\n" + ROWS, "line 4: 3 frequencies"),
        ("[Version] 2.0\n[Number of Ports] 99999\n", "limit"),
    ],
)
def test_a_broken_file_is_refused_with_its_line_and_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"dut.s2p.*{cause}"):
        read_network(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (PLAIN.replace("0.4 -90 0.2 180", "0 0 0 0"), "not measured"),
        (PLAIN.replace(" 0.4 -90 0.2 180", ""), "S11 and S21 only"),
        (PLAIN.replace("0.5 -90", "0.1 0"), "copy of S11"),
        (PLAIN.replace("R 50", "R 1.00"), "R 1.00"),
    ],
)
def test_a_doubtful_file_warns(tmp_path, text, doubt):
    with pytest.warns(InputWarning, match=doubt):
        read_network(saved(tmp_path, text))


def test_a_step_back_in_frequency_is_not_noise_data(tmp_path):
    network = read_network(saved(tmp_path, PLAIN + ROWS[:32].replace("1", "1.5", 1)))
    assert np.allclose(network.f, [1e9, 2e9, 1.5e9])


@pytest.mark.parametrize("parameter", "zyhg")
@pytest.mark.parametrize("version", [1, 2])
def test_other_parameters_are_normalised_in_version_1_only(tmp_path, parameter, version):
    network = random_network(1, 2, 1, z0=75)
    scale = {
        "z": [[1, 1], [1, 1]],
        "y": [[-1, -1], [-1, -1]],
        "h": [[1, 0], [0, -1]],
        "g": [[-1, 0], [0, 1]],
    }
    values = getattr(network, parameter)[0] / 75.0 ** (np.array(scale[parameter]) * (version == 1))
    row = " ".join(f"{v.real} {v.imag}" for v in values.T.ravel())
    text = "[Version] 2.0\n" * (version == 2) + f"# GHz {parameter} RI 75\n1 {row}\n"
    assert np.allclose(read_network(saved(tmp_path, text)).s, network.s)


@pytest.mark.parametrize("layout", ["Lower", "Upper"])
def test_a_triangular_two_port_is_symmetric(tmp_path, layout):
    text = V2 + f"[Two-Port Data Order] 21_12\n[Matrix Format] {layout}\n1 0.1 0 0.5 0 0.2 0\n"
    assert np.allclose(read_network(saved(tmp_path, text)).s, [[0.1, 0.5], [0.5, 0.2]])


def test_hfss_port_impedances_follow_each_frequency(tmp_path):
    first, second = ROWS.splitlines()
    text = f"# GHz S MA\n{first}\n! Gamma ! 1 2\n! 3 4\n! Port Impedance48 1\n! 52 0\n{second}\n"
    network = read_network(saved(tmp_path, text + "! Port Impedance49 0 53 0\n"))
    assert np.allclose(network.z0, [[48 + 1j, 52], [49, 53]])
    with pytest.raises(InputError, match="1 port impedance comments for 2"):
        read_network(saved(tmp_path, text))


@pytest.mark.parametrize("protocol", range(6))
def test_a_pickle_is_refused_and_never_run(tmp_path, protocol):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    (tmp_path / "dut.s2p").write_bytes(pickle.dumps(Trap(), protocol))
    with pytest.raises(InputError):
        read_network(tmp_path / "dut.s2p")
    assert not (tmp_path / "ran").exists()


def test_a_file_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "MAX_BYTES", 10)
    with pytest.raises(InputError, match="past the limit"):
        read_network(saved(tmp_path, PLAIN))
