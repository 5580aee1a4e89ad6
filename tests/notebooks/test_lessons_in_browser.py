"""A student's first minutes: `butler lab`, Run All, drag a slider. In a real browser."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

from butler_lib.data import shipped_root

NAMES = sorted(path.stem for path in shipped_root().glob("notebooks/*.ipynb"))
LAB = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("lab.py"))))
NOTEBOOK = LAB.NOTEBOOK
# What is left of the notebook's window by a panel and the Predict box before it.
SPARE_HEIGHT = """panel => {
    const top = element => element.getBoundingClientRect().top;
    const own = [...document.querySelectorAll("blockquote")].findLast(q => top(q) < top(panel));
    const room = panel.closest(".jp-WindowedPanel-outer").clientHeight;
    return room - (top(panel) + panel.offsetHeight - top(own));
}"""


@pytest.fixture(scope="module")
def lab(browser, tmp_path_factory):
    """The address and token of `butler lab`, started in an empty folder."""
    folder, home = tmp_path_factory.mktemp("empty"), tmp_path_factory.mktemp("jupyter")
    with LAB.serve(folder, home) as server:
        yield server


@pytest.fixture
def page(lab, browser, name):
    address, token = lab
    tab = browser.new_page(viewport={"width": 1366, "height": 768})
    asked = []
    tab.on("request", lambda request: asked.append(request.url))
    LAB.open_lesson(tab, address, token, name)
    yield tab
    tab.evaluate(f"{NOTEBOOK}.sessionContext.shutdown()")
    tab.close()
    assert [url for url in asked if not url.startswith((address, "blob:", "data:"))] == []


def errors(page):
    found = page.locator(".butler-error, [data-mime-type='application/vnd.jupyter.stderr']")
    return found.all_inner_texts() + page.get_by_text("Error displaying widget").all_inner_texts()


def drag_to_the_far_end(page, slider):
    handle = slider.locator(".noUi-handle")
    handle.evaluate("handle => handle.scrollIntoView({block: 'center'})")
    handle.hover()
    track, middle = slider.bounding_box(), handle.bounding_box()
    is_left = middle["x"] < track["x"] + track["width"] / 2
    page.mouse.down()
    page.mouse.move(track["x"] + track["width"] * (0.9 if is_left else 0.1), middle["y"] + 5)
    page.mouse.up()


@pytest.mark.parametrize("name", NAMES[1:])
def test_run_all_then_drag_a_slider(page):
    LAB.run_all(page)
    assert errors(page) == []
    page.get_by_text("Not answered yet").first.wait_for(state="attached")
    page.wait_for_selector(".butler-panel .noUi-target", state="attached")
    for panel in page.locator(".butler-panel:has(.noUi-target)").all():
        assert panel.evaluate(SPARE_HEIGHT) >= 0
        picture = panel.locator("img").element_handle()
        before = picture.get_attribute("src")
        drag_to_the_far_end(page, panel.locator(".noUi-target").first)
        # The kernel sends a picture, and the page gives it a new address, only if its bytes differ.
        page.wait_for_function(
            "([img, old]) => document.querySelector('.butler-error')"
            " || (img.src !== old && img.complete && img.naturalWidth > 0)",
            arg=[picture, before],
        )
        assert errors(page) == []


def test_it_opens_on_the_contents_with_no_pop_up(lab, browser):
    with browser.new_context() as window:
        page = window.new_page()
        page.goto("{}/?token={}".format(*lab))
        page.get_by_role("heading", name="Start here").wait_for(timeout=LAB.PATIENCE_S * 1000)
        page.wait_for_function(LAB.IDLE)
        assert page.locator(".jp-Dialog, .Toastify__toast").count() == 0


@pytest.mark.parametrize("name", ["02_crossover_isolation"])
def test_ones_own_plot_shows_and_a_saved_lesson_reopens_with_its_pictures(page):
    own = "bl.plot_beams(bl.butler_matrix(4));"
    page.evaluate(
        f"source => {{ const model = {NOTEBOOK}.model.sharedModel;"
        " model.addCell({cell_type: 'code', source}) }",
        own,
    )
    LAB.run_all(page)
    assert errors(page) == []
    page.locator(".jp-CodeCell").last.locator("img").wait_for()
    assert page.locator(".butler-still:visible").count() == 0
    page.evaluate(f"{NOTEBOOK}.context.save().then(() => {NOTEBOOK}.sessionContext.shutdown())")
    page.reload()
    page.locator(".butler-still img").wait_for()
    page.get_by_text("Error displaying widget").wait_for(state="attached")
    assert not page.get_by_text("Error displaying widget").is_visible()
    assert page.locator(".butler-still img").is_visible()
