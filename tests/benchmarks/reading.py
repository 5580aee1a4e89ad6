"""Time and memory of `read_network` against file size, beside scikit-rf's parser.

    python tests/benchmarks/reading.py

Both should grow linearly up to 8 ports at 100,000 points: the last two columns stay level. Each
file is read in a process of its own, and the memory is its peak above that after the imports.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

POINTS = (1_000, 10_000, 100_000)


def write(path, points):
    values = np.random.default_rng(0).uniform(-0.1, 0.1, (points, 128))
    rows = np.column_stack([np.linspace(1e9, 3e9, points), values])
    if path.suffix == ".csv":
        heads = [
            f"S{i + 1}{j + 1}({part})" for i, j in np.ndindex(8, 8) for part in ("REAL", "IMAG")
        ]
        np.savetxt(path, rows, "%.12e", ",", header=",".join(["Freq(Hz)", *heads]), comments="")
    else:
        layout = "%.12e" + "\n".join([" %.12e" * 8] * 16)
        np.savetxt(path, rows, layout, header="# Hz S RI R 50", comments="")


def peak_mb():
    # ru_maxrss would carry over the parent's peak on Linux.
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def read(path, reader):
    from skrf.io import Touchstone

    from butler_lib.measurement.reading import read_network

    before, start = peak_mb(), time.process_time()
    points = len((read_network if reader == "read_network" else Touchstone)(path).f)
    seconds, memory = time.process_time() - start, peak_mb() - before
    print(
        f"{reader:13} {Path(path).suffix} {points:8,} {Path(path).stat().st_size / 2**20:8.1f} "
        f"{seconds:7.2f} {memory:8.0f} {1e6 * seconds / points:9.0f} {1024 * memory / points:9.1f}"
    )


def main():
    print("reader        file   points  file MB   CPU s  peak MB  us/point  kB/point", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        for name, readers in (
            ("a.s8p", ("read_network", "scikit-rf")),
            ("a.csv", ("read_network",)),
        ):
            for points in POINTS:
                write(Path(folder, name), points)
                for reader in readers:
                    subprocess.run(
                        [sys.executable, __file__, Path(folder, name), reader], check=True
                    )


if __name__ == "__main__":
    read(*sys.argv[1:]) if len(sys.argv) > 1 else main()
