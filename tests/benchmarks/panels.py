"""How long each slider panel takes to recompute, redraw and encode its picture.

    python tests/benchmarks/panels.py [NOTEBOOK ...]

A live panel should take under 50 ms. `key_press.py` adds the way to the browser.
"""

import json
import sys

import nbformat

from butler_lib.report import notebooks, runner

LIMIT_MS = 50
PROBE = """
def _time_panels():
    import json, time
    import numpy as np
    from butler_lib.views.interactive.panel import SHOWN, Slider

    results = []
    for shown in SHOWN:
        sliders = [(k, c) for k, c in shown.controls.items() if isinstance(c, Slider)]
        name, control = (sliders or list(shown.controls.items()))[0]
        values = control.ends
        if sliders:
            last = (control.high - control.low) / control.step
            steps = np.linspace(0, last, 15 if shown.live else 4)
            values = [control.low + int(k) * control.step for k in steps]
        wall, cpu = [], []
        for value in values:
            started = time.perf_counter(), time.process_time()
            shown.render(**{name: value})
            wall.append(1e3 * (time.perf_counter() - started[0]))
            cpu.append(1e3 * (time.process_time() - started[1]))
        results.append([control.title, shown.live, np.median(wall), max(wall), np.median(cpu)])
    print(json.dumps(results))

_time_panels()
"""


def main():
    chosen = [notebooks.read(path) for path in notebooks.find(sys.argv[1:])]
    for notebook in chosen:
        notebook.node.cells.append(nbformat.v4.new_code_cell(PROBE))
    runner.run(chosen, jobs=1, still=True, cell_timeout_s=900)
    print(f"{'notebook':<27}{'control moved':<42}{'median ms':>10}{'worst ms':>10}{'CPU ms':>8}")
    too_slow = False
    for notebook in chosen:
        for title, live, median, worst, cpu in json.loads(notebook.node.cells[-1].outputs[-1].text):
            verdict = "on release" if not live else "ok" if median < LIMIT_MS else "too slow"
            too_slow |= verdict == "too slow"
            print(f"{notebook.name:<27}{title:<42}{median:10.0f}{worst:10.0f}{cpu:8.0f}  {verdict}")
    return int(too_slow)


if __name__ == "__main__":
    sys.exit(main())
