"""Feed each parser damaged files. Anything but a result or an `InputError` is a fault.

python tests/benchmarks/fuzz.py [--seconds 600] [PARSER ...]

The seconds are of processor time, for each parser.
"""

import argparse
import random
import re
import resource
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

from butler_lib.errors import InputError
from butler_lib.measurement.assembly.naming import read_port_map
from butler_lib.measurement.reading import read_file

ROWS = "1 0.1 0 0.5 -90 0.4 -90 0.2 180\n2 0.1 0 0.5 -90 0.4 -90 0.2 180\n"
SEEDS = {
    "touchstone": {
        "a.s2p": f"! Port Impedance 50 0 50 0\n# GHz S MA R 50\n{ROWS}1 0.7 0.6 69 0.4\n",
        "b.ts": "[Version] 2.1\n# MHz Z RI R 50\n[Number of Ports] 2\n[Reference] 50 75\n"
        "[Two-Port Data Order] 12_21\n[Number of Frequencies] 2\n[Matrix Format] Full\n"
        f"[Mixed-Mode Order] D1,2 C1,2\n[Network Data]\n{ROWS}[End]\n",
        "c.s3p": "# Hz Y DB R 1\n1" + " -3 9 -4 8 -5 7\n" * 3,
    },
    "export": {
        "p15.csv": "Freq (GHz),S11 (dB),S21 (dB),S21 (deg)\n1,-20,-3,90\n2,-21,-3.1,80\n",
        "b.csv": "# Z0 50\nfreq[Hz];re:Trc1_S21;im:Trc1_S21;\n1e9;0,5;0,1;\n2e9;0,4;0,2;\n",
        "c.csv": "!FORMAT,DB\nBEGIN\nFreq(Hz),S11 Real(Ohm),S11 Imag(Ohm)\n1,49,6\n2,5,6\nEND\n",
    },
    "typed": {
        "a.csv": "input,output,freq_ghz,loss_db,phase_deg\n1,5,2.45,6.2,0\n1,6,2.45,6.5,-44.5\n",
        "b.csv": "Loss (dB) at 2.45 GHz, P1, P2\nP5, 5.93, 6.95\nP6, 6.16, 6.57\n",
        "c.txt": "f = 2.45 GHz\nS51\t-6.2 dB\t10°\nS61\t-6.4 dB\t-35°\n",
    },
    "beams": {
        "a.csv": "Angle (deg),Input 1 (dB),Input 2 (dB)\n-30,-20,-3\n0,-5,-9\n30,-9,-14\n",
        "b.csv": "Input;Freq (GHz);Theta;dBm\n1;2,4;-9;-3,5\n1;2,4;0;-2\n1;2,4;9;-4\n",
    },
    "port_map": {
        "a.csv": "file,vna1,vna2,note\na.s2p,1,5,first\nb.s2p,P1,P6,\n",
        "b.txt": '# bench 2\n"my file.s2p": 1 5\nb.s4p; 1; 2; 5; 6\n',
    },
}
ODD = ["", "nan", "inf", "-1", "0", "1e308", "1e999", "1e-320", "9" * 30, "9" * 5000, "99999", "²"]
ODD += ['"', "\x00", "\r", "\n", "\t", ";", "٣", "İ", "(", "[", "S0", "S(99,99)", "1,2,3", "#", "!"]
_TOKEN = re.compile(r"[\d.]+|[^\W\d]+|.", re.DOTALL)
TOKENS = [t for texts in SEEDS.values() for text in texts.values() for t in _TOKEN.findall(text)]


def damaged(text, dice):
    for _ in range(dice.randint(1, 4)):
        pieces = (_TOKEN.findall(text) if dice.random() < 0.7 else text.splitlines(True)) or [""]
        at, other = dice.randrange(len(pieces)), dice.choice(pieces)
        many = pieces[at] * min(dice.choice([2, 3, 40, 2000]), 100_000 // (len(pieces[at]) + 1))
        odd = dice.choice(ODD)
        pieces[at] = dice.choice(["", odd, odd + pieces[at], other, dice.choice(TOKENS), many])
        text = "".join(pieces)
    data = text.encode(dice.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), "replace")
    return data[: dice.randrange(len(data) + 1)] if dice.random() < 0.05 else data


def fuzz(parser, seconds, folder, seed=0):
    """The count of each outcome, and the longest time that a file took."""
    dice, outcomes, longest = random.Random(seed), Counter(), 0.0
    read, end = read_port_map if parser == "port_map" else read_file, time.process_time() + seconds
    while (start := time.process_time()) < end:
        name, text = dice.choice(list(SEEDS[parser].items()))
        (folder / name).write_bytes(data := damaged(text, dice))
        try:
            with warnings.catch_warnings(action="error"):
                read(folder / name)
            outcome = "read"
        except InputError:
            outcome = "refused"
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            outcome = f"{type(error).__name__} at {Path(place.filename).name}:{place.lineno}"
        took = time.process_time() - start
        if outcome not in ("read", "refused", *outcomes) or took > max(longest, 1):
            print(f"{outcome}, {took:.1f} s: {name} {data[:300]!r}", flush=True)
        outcomes[outcome] += 1
        longest = max(longest, took)
    return dict(outcomes), round(longest, 2)


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("parsers", nargs="*", default=list(SEEDS))
    options.add_argument("--seconds", type=float, default=600)
    options.add_argument("--seed", type=int, default=0)
    given = options.parse_args()
    for name in given.parsers:
        with tempfile.TemporaryDirectory() as scratch:
            result = fuzz(name, given.seconds, Path(scratch), given.seed)
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        print(name, *result, f"s at most, {peak_mb} MB", flush=True)
