"""From a key press on a slider to its new picture, in JupyterLab and Chromium.

    python tests/benchmarks/key_press.py [NOTEBOOK ...]

A circuit-level panel should take under 120 ms.
"""

import runpy
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from butler_lib.report import notebooks

LAB = runpy.run_path(str(Path(__file__).parents[1] / "notebooks/lab.py"))
WATCH = """panel => {
    let pressed;
    window.times = [];
    panel.addEventListener("keydown", event => pressed = event.timeStamp, true);
    panel.querySelector("img").addEventListener("load", () =>
        requestAnimationFrame(() => times.push(performance.now() - pressed)));
}"""


def main(wanted):
    with (
        tempfile.TemporaryDirectory() as folder,
        tempfile.TemporaryDirectory() as home,
        LAB["serve"](Path(folder), Path(home)) as server,
        sync_playwright() as driver,
    ):
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        for path in notebooks.find(wanted):
            LAB["open_lesson"](page, *server, path.stem)
            LAB["run_all"](page)
            page.wait_for_selector(".butler-panel .noUi-handle")
            for panel in page.locator(".butler-panel").all():
                panel.scroll_into_view_if_needed()
                page.wait_for_timeout(500)
                panel.evaluate(WATCH)
                for count in range(1, 10):
                    key = "ArrowLeft" if count < 5 else "ArrowRight"
                    panel.locator(".noUi-handle").first.press(key)
                    page.wait_for_function(f"times.length >= {count}", timeout=5000)
                print(f"{path.stem:<28}{statistics.median(page.evaluate('times')):6.0f} ms")
            page.evaluate(f"{LAB['NOTEBOOK']}.sessionContext.shutdown()")


if __name__ == "__main__":
    main(sys.argv[1:] or ["01", "02", "03", "04", "05", "08", "09"])
