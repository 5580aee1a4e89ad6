"""How long `butler report` takes from cold caches, and each notebook within it.

    python tests/benchmarks/report.py [NOTEBOOK ...]

On two cores the whole report should take under 300 s, and notebooks 1-5, 8 and 9 under 90 s.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def main():
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "report")
        caches = ("BUTLER_CACHE", "NUMBA_CACHE_DIR")
        environment = os.environ | {name: str(Path(scratch, name)) for name in caches}
        command = [sys.executable, "-m", "butler_lib", "report", *sys.argv[1:], "--out", out]
        start = time.perf_counter()
        subprocess.run(command, env=environment, check=True, stdout=subprocess.DEVNULL)
        seconds = time.perf_counter() - start
        for name, record in json.loads((out / "run.json").read_bytes())["notebooks"].items():
            print(f"{name:<28}{record['seconds']:7.1f} s")
    print(f"{'whole report':<28}{seconds:7.1f} s on {os.cpu_count()} cores")


if __name__ == "__main__":
    main()
