import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from butler_lib.errors import InputError, InputWarning
from butler_lib.measurement.reading import read_network, read_sweep
from butler_lib.measurement.sweep import Sweep

# In each, S21 is 0.1 at -90 degrees at 1 and 2 GHz.
EXPORTS = {
    "PNA": "!CSV A.01.01\n\nBEGIN CH1_DATA\nFreq(Hz),S21(DB),S21(DEG)\n1e9,-20,-90\n"
    "2e9,-20,-90\nEND\n",
    "PNA, displayed": "Freq(Hz),S21 Log Mag(dB),S21 Phase(°)\n1e9,-20,-90\n2e9,-20,-90\n",
    "FieldFox": "! DATA Freq,S21\n! FREQ UNIT MHz\n! DATA UNIT dB\nBEGIN\n1000,-20\n2000,-20\nEND\n"
    "! DATA Freq,S21\n! FREQ UNIT MHz\n! DATA UNIT deg\nBEGIN\n1000,-90\n2000,-90\nEND\n",
    "ZNB": "# Version 1.00\n#\nfreq[Hz];db:Trc1_S21;ang:Trc1_S21;\n1,0E9;-20,0;-90;\n"
    "2E9;-20;-90;\n",
    "ZVA": "% Version 1.00\n% freq[Hz],re:Trc2_S21,im:Trc2_S21,\n1e9,0,-0.1,\n2e9,0,-0.1,\n",
    "Anritsu": "MS46122B\n!3/21/2024 9:29\n!TRACE,TR1,TR2\n!PARAMETER:,S11,S21\n"
    "PNT,FREQ1.GHZ,LOGMAG1,PHASE1.DEG,FREQ2.GHZ,LOGMAG2,PHASE2.DEG\n"
    "1,1,-30,5,1,-20,-90\n2,2,-30,5,2,-20,-90\n",
    "HFSS": '"w [mm]","Freq [MHz]","mag(S(P2:1,P1:1)) []","ang_rad(S(P2:1,P1:1)) [rad]"\n'
    "3,1000,0.1,-1.57079633\n3,2000,0.1,-1.57079633\n",
    "CST": '#Parameters = {f=2; w=3}\n#"Frequency / GHz"\t"S2,1 (1) [Magnitude in dB]"\n#-----\n'
    '1\t-20\n2\t-20\n#"Frequency / GHz"\t"S2,1 (1) [Phase in degrees]"\n1\t-90\n2\t-90\n',
    "CST, older": "   Frequency / GHz      S2,1/abs,dB     S2,1/arg,degrees\n-------------\n"
    "     1     -20    -90\n     2     -20    -90\n",
    "ADS": "freq\tdB(S(2,1))\n1E9\t-2E1\n2E9\t-2E1\n\n\nfreq\tphase(S(2,1))\n1E9\t-90\n2E9\t-90\n",
    "ADS, listed": "freq\tS(2,1)\n1.000 GHz\t0.100 / -90.000\n2.000 GHz\t0.100 / -90.000\n",
    "ADS, rectangular": "freq,S(2,1)\n1000 MHz,0.0 - j0.1\n2.0 GHz,0.0 - j0.1\n",
    "spaces": "Freq (GHz) S21 (dB) Phase (deg)\n1 -20 -90\n2 -20 -90\n",
    "CST, saved again": '"#""Frequency / GHz"""\tS2,1 [Re]\tS2,1 [Im]\n1\t0\t-0.1\n2\t0\t-0.1\n',
    "symbols": "f (GHz),|S21|,∠S21\n1,0.1,-90\n2,0.1,-90\n",
    "merged heads": ",S11,,S21,\nf (GHz),dB,deg,dB,deg\n1,-9,0,-20,-90\n2,-9,0,-20,-90\n",
    "German thousands": "f (MHz);S21 (dB);S21 (deg)\n1.000;-20,0;-90\n2.000;-20,0;-90\n",
    "units row": "Frequency,S21,S21\nGHz,dB,deg\n1,-20,-90\n2,-20,-90\n",
    "thousands": 'f_MHz,s21_db,s21_deg\n"1,000",-20.0,-90\n"2,000",-20.0,-90\nMean,-20,-90\n',
    "title names it": "Trace S21\nFrequency (GHz);Magnitude (dB);Phase (deg)\n2;-20;-90\n"
    "1;-20;-90\n",
}

# In each, input 1 reaches outputs 5 and 6 at -6 and -7 dB, 45 degrees apart, at 2.45 GHz.
TABLES = {
    "list": "# 2.45 GHz\ninput,output,loss_db,phase_deg\n1,5,6,0\n1,6,7,-45\n",
    "merged cells": "f (GHz);In;Out;S (dB);Phase\n2,45;P1;P5;-6,0;0\n2,45;;P6;-7,0;-45\n",
    "outputs from 1": "At 2450 MHz\nInput,Output,IL (dB),Phase\n1,1,6,0\n1,2,7,-45\n1,4,6,0\n",
    "paths": "f0 = 2.45 GHz\nPath | IL (dB) | Phase (deg)\n---|---|---\nS51 | 6 dB | 0°\n"
    "S61 | 7 dB | −45°\n",
    "steps": "2.45 GHz\ninput,output,transmission_db,ppd\n1,5,-6,\n1,6,-7,-50°+5°\n",
    "arrows": "2.45 GHz\nPath,Loss (dB),Phase,Imbalance (dB)\n1->5,6,0,1\n1 to 6,7,-45,1\n",
    "target and error": "f_ghz,in,out,loss_db,ideal_step,step_error\n2.45,1,5,6,-50,\n"
    ",1,6,7,-50,5\n",
    "both in a cell": "2.45 GHz,P1,P2\nP5,-6 dB / 0°,-6∠0\nP6,-7∠-45,-6∠135\n",
    "names above": "2.45 GHz\nPort 1\tS51\tS61\nIL (dB)\t-6\t-7\nMax imbalance (dB)\t1\n"
    "PPD\t∠S61 - ∠S51\nMeasured\t-45\n",
    "names beside": "2.45 GHz\nS51 -6 dB 0 deg\nS61 -7 dB -45 deg\n",
    "stacked": "Loss and phase, 2.45 GHz, 23 °C\nLoss (dB)\n\tP1\tP2\nP5\t6\t6\nP6\t7\t6\n\n"
    "Phase (deg)\n\tP1\tP2\nP5\t0\t0\nP6\t-45\t135\n",
    "transposed": "2.45 GHz\nLoss (dB),Out 1,Out 2,Out 3,Out 4\nIn 1,6,7,6,6\n"
    "Phase (deg),Out 1,Out 2,Out 3,Out 4\nIn 1,0,-45,-90,-135\n",
    "two head rows": "2.45 GHz\n,Port 1,,Port 2,\n,Loss,Phase,Loss,Phase\nPort 5,6,0,6,0\n"
    "Port 6,7,-45,6,135\n",
    "beside a simulation": "Insertion loss at 2.45 GHz\n,Simulation,,Measurement,\n,P1,P2,P1,P2\n"
    "P5,5,5,6,6\nP6,5,5,7,6\nOutput phases\n,Port 1,,Port 2,\n,Measured,Ideal,Measured,Ideal\n"
    "Port 5,0,0,0,0\nPort 6,-45,-40,135,140\nPPD,,-40,,140\n",
    "aligned with spaces": "Loss in dB at 2.45 GHz\n     P1   P2\nP5   6.0  6.1\nP6   7.0  6.2\n"
    "Phase in degrees\n     P1   P2\nP5   0  0\nP6   -45  135\n",
}


def sweep_of(folder, text, name="export.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return read_sweep(folder / name)


@pytest.mark.parametrize("dialect", EXPORTS)
def test_each_export_gives_the_same_trace(tmp_path, dialect):
    sweep = sweep_of(tmp_path, EXPORTS[dialect])
    assert np.allclose(sweep.f_hz, [1e9, 2e9])
    assert np.allclose(sweep.s[:, 1, 0], -0.1j)
    assert np.isnan(sweep.s[:, :, 1]).all()
    assert not sweep.no_phase


@pytest.mark.parametrize("shape", TABLES)
def test_each_typed_table_gives_the_same_paths(tmp_path, shape):
    sweep = sweep_of(tmp_path, TABLES[shape])
    assert np.allclose(sweep.f_hz, 2.45e9)
    assert np.allclose(sweep.s[0, 4:6, 0], [10 ** (-6 / 20), 10 ** (-7 / 20) * (-1j) ** 0.5])
    assert np.isnan(sweep.s[0, 0, 0])


@settings(max_examples=60)
@given(
    seed=st.integers(0, 1000),
    heads=st.sampled_from(
        [
            ("S{}{}(REAL)", "S{}{}(IMAG)"),
            ("re:Trc1_S{}{}", "im:Trc1_S{}{}"),
            ('"dB(S({},{})) []"', '"ang_deg(S({},{})) [deg]"'),
            ("dB(S({},{}))", "phase(S({},{}))"),
        ]
    ),
    marks=st.sampled_from([".,", ".;", ",;", ".\t", ",\t", ". "]),
    unit=st.sampled_from([("Hz", 1), ("kHz", 1e3), ("MHz", 1e6), ("GHz", 1e9)]),
)
def test_columns_in_any_order_and_format_read_back(tmp_path_factory, seed, heads, marks, unit):
    random = np.random.default_rng(seed)
    s, f_hz = random.normal(size=(4, 3, 3, 2)) @ [1, 1j], np.linspace(1e9, 2e9, 4)
    parts = (20 * np.log10(abs(s)), np.angle(s, deg=True)) if "dB" in heads[0] else (s.real, s.imag)
    columns = {f"Freq[{unit[0]}]": f_hz / unit[1]}
    for k, i, j in random.permutation(list(np.ndindex(2, 3, 3))):
        columns[heads[k].format(i + 1, j + 1)] = parts[k][:, i, j]
    rows = [
        [repr(float(v)).replace(".", marks[0]) for v in row]
        for row in np.transpose(list(columns.values()))
    ]
    text = "\n".join(marks[1].join(row) for row in [columns, *rows])
    sweep = sweep_of(tmp_path_factory.mktemp("x"), text)
    assert np.allclose(sweep.s, s)
    assert np.allclose(sweep.f_hz, f_hz)


def test_a_row_with_a_mistyped_port_is_not_dropped_in_silence(tmp_path):
    sweep = sweep_of(tmp_path, "Loss at 2.45 GHz,P1,P2\nP5,6.1,6.2\nPsix,6.3,6.4\nP7,6.5,6.6\n")
    assert "line 3: values that belong to no path" in sweep.notes[0]


def test_a_stated_reference_impedance_is_kept(tmp_path):
    assert sweep_of(tmp_path, "! Z0 = 75 Ohm\nf (GHz),S21 (dB)\n1,-20\n").z0 == 75


def test_magnitudes_stay_magnitudes(tmp_path):
    (tmp_path / "a.csv").write_text("freq,dB(S(2,1))\n1e9,-20\n")
    with pytest.warns(InputWarning, match="magnitude only"):
        network = read_network(tmp_path / "a.csv")
    sweep = Sweep.from_network(network)
    assert np.isclose(sweep.magnitudes()[0, 1, 0], 0.1)
    assert np.isnan(sweep.phasors()).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1e9,-20\n2e9,-20\n", "no column heads"),
        ("Frequency,S21 (dB)\n2.4,-20\n", "line 1: 'Frequency' has no unit"),
        ("Freq (GHz),S21\n2.4,-20\n", "line 1: 'S21' has no format"),
        ("Frequency, Formatted Data, Formatted Data\n1e9,-20,0\n", "line 1: no column"),
        ("Freq (GHz),S21 (dB)\n#REF!,-20\n2,-20\n", "line 2: the frequency"),
        ("Freq (GHz),S21 (dB)\n1,-20\n2,-2O\n", "line 3: '-2O'"),
        ("Freq (GHz),S21 (dB),S21 (deg)\n1,-20,0\n2,-20\n", "line 3: 2 cells"),
        ("Freq (GHz),S21 (dB)\n1,5,-20,5\n", "line 2: 4 cells"),
        (
            "w,Freq (GHz),S21 (dB)\n1,1,-20\n1,2,-20\n2,1,-21\n2,2,-21\n",
            "line 4: .* several values",
        ),
        ("Freq (GHz),re(S21)\n1,0.1\n", "only one of"),
        ("freq,dB(S(2,1))-dB(S(3,1))\n1e9,1\n", "no column"),
        ("freq,dB(S(999,1))\n1e9,1\n", "limit"),
        ("f_ghz,in,out,loss_db\n1,1,5,6\nn/a,1,6,7\n", "line 3: the row has no frequency"),
        (",P1,P2\nP5,6,6\n", "line 2: nothing says"),
        ("input,output,loss_db\n1,5,6\n1,5,7\n", "line 3: S51 is given twice"),
    ],
)
def test_an_ambiguous_file_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"export.csv.*{cause}"):
        sweep_of(tmp_path, text)
