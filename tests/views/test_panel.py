import matplotlib
import pytest

from butler_lib.errors import InputError
from butler_lib.views.interactive import batch, panel
from butler_lib.views.interactive.frames import frames
from butler_lib.views.interactive.panel import Choice, Panel, Slider
from butler_lib.views.style import mosaic, port_colour, subplots

CONTROLS = {"gain": Slider("Gain", "dB", 0, 10, 3, 0.25), "port": Choice("Port", [1, 2])}


def draw(axes, gain, port):
    if gain == 9:
        raise InputError("<too much>")
    if gain == 8:
        raise ZeroDivisionError
    axes["A"].plot([0, gain], label=f"port {port}")
    axes["A"].legend()
    axes["A"].set_title(f"{gain} dB")
    axes["B"].bar([port], [gain])
    axes["B"].annotate(str(gain), (port, 0))
    axes["B"].figure.legend()
    return f"gain {gain}"


@pytest.fixture
def shown():
    _, axes = mosaic("AB")
    axes["A"].axhline(1)
    return Panel(draw, axes, CONTROLS)


def test_a_redraw_leaves_no_trace_of_the_one_before(shown):
    first = shown.render()
    assert shown.render(gain=10, port=2) != first
    assert shown.render() == first
    assert len(shown.axes["A"].lines) == 2


def test_moving_a_slider_redraws_and_errors_are_shown(shown):
    row, readout, picture = shown.widget().children
    slider, before = row.children[0], picture.value
    assert (slider.description, slider.readout_format) == ("Gain (dB)", ".2f")
    slider.value = 5
    assert (readout.value, picture.value != before) == ("gain 5.0", True)
    slider.value = 9
    assert "butler-error" in readout.value and "&lt;too much&gt;" in readout.value
    with pytest.raises(ZeroDivisionError):
        slider.value = 8
    slider.value = 1
    assert readout.value == "gain 1.0"


def test_the_extremes_reach_both_ends_of_every_control(shown):
    tried = [shown.defaults | values for values in shown.extremes()]
    assert {(v["gain"], v["port"]) for v in tried} == {(0, 1), (10, 1), (3, 2), (10, 2)}
    assert Slider("Gain", "dB", 0, 10, 12, 1).ends == (0, 12)


def test_a_batch_run_builds_no_widget(monkeypatch):
    bundles = []
    monkeypatch.setenv(batch.VARIABLE, "1")
    monkeypatch.setenv(batch.STILL, "1")
    monkeypatch.setattr(panel, "SHOWN", [])
    monkeypatch.setattr(panel, "display", lambda bundle, **_: bundles.append(bundle))
    monkeypatch.delattr(Panel, "widget")
    panel.panel(draw, mosaic("AB")[1], **CONTROLS)
    assert [set(bundle) for bundle in bundles] == [{"image/png", "text/plain"}]


def test_the_style_leaves_global_settings_alone():
    before = matplotlib.rcParams.copy()
    _, axes = subplots()
    colours = [axes.plot([0, 1])[0].get_color() for _ in range(8)]
    assert colours == [port_colour(port) for port in range(1, 9)]
    assert len(set(colours)) == 8
    assert dict.__eq__(matplotlib.rcParams, before)


@pytest.mark.parametrize("extra", [0, 3])
def test_a_pages_frames_are_what_the_panel_draws(extra):
    def line(ax, gain, **others):
        ax.plot([0, gain])
        return f"{gain:g} {sum(others.values())}"

    others = {f"x{k}": Slider("X", "", 0, 9, 0, 1) for k in range(extra)}
    found = frames(Panel(line, subplots(size=(1, 1))[1], {"gain": CONTROLS["gain"], **others}))
    gain = found["controls"][0]
    assert found["together"] == (not extra) and gain["labels"][gain["home"]] == "3"
    for place, label in enumerate(gain["labels"]):
        assert found["pictures"][str(place) + ",0" * extra][1] == f"{label} 0"
