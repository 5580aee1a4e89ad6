"""How long `butler report` takes from cold caches, and each notebook within it.

    python tests/benchmarks/report.py [NOTEBOOK ...]

On two cores the whole report should take under 180 s and 100 MB.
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
        size = sum(path.stat().st_size for path in out.rglob("*")) / 1e6
    print(f"{'whole report':<28}{seconds:7.1f} s on {os.cpu_count()} cores, {size:.0f} MB")


if __name__ == "__main__":
    main()
