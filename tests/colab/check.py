"""Lessons, with live widgets, on the package versions that Colab pins. `.ci/run` runs it:

pip install -r tests/colab/constraints.txt && pip install .
python tests/colab/check.py [NOTEBOOK ...]
"""

import sys
from importlib.metadata import version
from pathlib import Path

from nbclient import NotebookClient
from nbformat.v4 import new_code_cell

from butler_lib.report import notebooks

# Moves every slider that the lesson made. A failed redraw raises, or says so in its panel.
MOVE = """
import ipywidgets as _w

_all = list(_w.Widget.widgets.values())
for _slider in [w for w in _all if isinstance(w, (_w.IntSlider, _w.FloatSlider))]:
    _before = [w.value for w in _all if isinstance(w, _w.Image)]
    _slider.value = _slider.min if _slider.value > _slider.min else _slider.max
    assert not any("butler-error" in w.value for w in _all if isinstance(w, _w.HTML))
    print(_before != [w.value for w in _all if isinstance(w, _w.Image)])
"""


def main(wanted):
    for line in Path(__file__).with_name("constraints.txt").read_text().splitlines():
        if not line.startswith("#"):
            name, pinned = line.split("==")
            assert version(name) == pinned, f"installing the workbook replaced {line}"
    for path in notebooks.find(wanted):
        node = notebooks.read(path).node
        node.cells.append(new_code_cell(MOVE))
        NotebookClient(node, timeout=900).execute()
        moved = "".join(output.get("text", "") for output in node.cells[-1].outputs)
        assert "True" in moved or path.stem.startswith("00"), f"no slider of {path.stem} works"
        print(path.stem, "runs", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
