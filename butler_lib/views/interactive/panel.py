"""Slider panels: a drawing function, its controls, and a figure that is reused for every redraw."""

import base64
import html
import io
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from IPython.display import display
from PIL import Image

from butler_lib.errors import InputError
from butler_lib.views.interactive.batch import is_batch, wants_frames
from butler_lib.views.interactive.canvas import Canvas
from butler_lib.views.interactive.frames import frames

# A widget dies with its kernel, so a still picture stands beside it. The live one hides that, and
# where there is none, the still hides JupyterLab's complaint.
_HIDE_STILL = "<style>.butler-still-{} {{display: none}}</style>"
_HIDE_DEAD = (
    "<style>.jp-OutputArea:has(.butler-still):not(:has(.butler-panel)) .jp-OutputArea-child"
    ":has(.jupyter-widgets) {display: none}</style>"
)


@dataclass(frozen=True)
class Slider:
    """A number to drag. It is an integer if `low`, `high` and `step` all are.

    `unit` is "" only for a pure number. The range grows to take in `value`, which often comes
    from a notebook's parameters. With `play`, a button runs through it again and again.
    """

    label: str
    unit: str
    low: float
    high: float
    value: float
    step: float
    play: bool = False

    @property
    def ends(self) -> tuple[Any, ...]:
        return min(self.low, self.value), max(self.high, self.value)

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def stops(self, most: int) -> list[Any]:
        """At most so many evenly spaced values, of which `value` is one."""
        low, high = ((end - self.value) / self.step for end in self.ends)
        stride = max(math.ceil((high - low) / (most - 1) - 1e-9), 1)
        moves = range(math.ceil(low / stride - 1e-9), math.floor(high / stride + 1e-9) + 1)
        return [round(self.value + k * stride * self.step, 9) if k else self.value for k in moves]

    def describe(self, stops: list[Any]) -> dict[str, Any]:
        labels = [f"{stop:z.4g}" for stop in stops]
        return {"title": self.title, "labels": labels, "kind": "play" if self.play else "slider"}


@dataclass(frozen=True)
class Choice:
    """One of a few options; `value` is the first unless given."""

    label: str
    options: Sequence[Any]
    value: Any = None

    def __post_init__(self) -> None:
        if self.value is None:
            object.__setattr__(self, "value", self.options[0])
        if self.value not in self.options:
            raise InputError(f"{self.label}: {self.value!r} is not one of {list(self.options)}")

    @property
    def ends(self) -> tuple[Any, ...]:
        return tuple(self.options)

    @property
    def title(self) -> str:
        return self.label

    def stops(self, most: int) -> list[Any]:
        return list(self.options)

    def describe(self, stops: list[Any]) -> dict[str, Any]:
        return {"title": self.title, "labels": list(map(str, stops)), "kind": "choice"}


class Panel:
    """Calls `draw(axes, **values)` and renders the result. See `panel`."""

    def __init__(
        self,
        draw: Callable[..., str | None],
        axes: Any,
        controls: Mapping[str, Slider | Choice],
        live: bool = True,
    ) -> None:
        self.draw, self.axes, self.controls, self.live = draw, axes, controls, live
        first: Any = np.ravel(list(axes.values()) if isinstance(axes, dict) else axes)[0]
        self.figure = first.figure
        self._canvas = Canvas(self.figure)

    @property
    def defaults(self) -> dict[str, Any]:
        return {name: control.value for name, control in self.controls.items()}

    def extremes(self) -> Iterator[dict[str, Any]]:
        """Each control at each of its ends, then all at their lowest and all at their highest."""
        for name, control in self.controls.items():
            yield from ({name: end} for end in control.ends if end != control.value)
        if len(self.controls) > 1:
            for end in (0, -1):
                yield {name: control.ends[end] for name, control in self.controls.items()}

    def picture(self, **values: Any) -> tuple[Image.Image, str]:
        """The picture, and the line of text that `draw` returned."""
        self._canvas.wipe()
        readout = self.draw(self.axes, **(self.defaults | values))
        return self._canvas.picture(), readout if isinstance(readout, str) else ""

    def render(self, **values: Any) -> tuple[bytes, str]:
        """As `picture`, in the bytes of a PNG."""
        (picture, text), buffer = self.picture(**values), io.BytesIO()
        picture.save(buffer, "png", compress_level=1)
        return buffer.getvalue(), text

    def widget(self) -> Any:
        """The controls above the picture. A failed redraw shows its error in place of the text."""
        import ipywidgets as widgets

        png, text = self.render()
        picture = widgets.Image(value=png, format="png", layout={"max_width": "100%"})
        readout = widgets.HTML(html.escape(text))
        label_px = 10 + 7 * max(len(control.title) for control in self.controls.values())
        inputs = {name: _input(c, self.live, label_px) for name, c in self.controls.items()}

        def redraw(_change: object) -> None:
            try:
                picture.value, text = self.render(**{k: w.value for k, w in inputs.items()})
                readout.value = html.escape(text)
            except Exception as error:
                message = html.escape(f"{type(error).__name__}: {error}")
                readout.value = f'<b class="butler-error" style="color:#B91C1C">{message}</b>'
                if not isinstance(error, InputError):
                    raise

        for control in inputs.values():
            control.observe(redraw, names="value")
        buttons = [
            _player(inputs[k]) for k, c in self.controls.items() if getattr(c, "play", False)
        ]
        row = widgets.HBox([*inputs.values(), *buttons], layout={"flex_flow": "row wrap"})
        box = widgets.VBox([row, readout, picture], layout={"align_items": "flex-start"})
        return box.add_class("butler-panel")


SHOWN: list[Panel] = []
"""Every panel of a batch run, for the tests and benchmarks that drive their callbacks."""


def panel(
    draw: Callable[..., str | None], axes: Any, /, *, live: bool = True, **controls: Slider | Choice
) -> None:
    """Show controls that call `draw(axes, **values)`; a batch run draws a page's frames.

    `axes` comes from `style.subplots` or `style.mosaic`. What is on it already stays, and what
    `draw` adds is removed before the next call. `draw` may return a line of text to show.
    With `live=False` a slider redraws only when it is let go, which suits a field solve.
    """
    shown = Panel(draw, axes, controls, live)
    if is_batch():
        SHOWN.append(shown)
        png, text = shown.render()
        settings = [f"{control.title} = {control.value}" for control in controls.values()]
        record: dict[str, Any] = {"kind": "panel", "settings": settings, "readout": text}
        record |= {"frames": frames(shown)} if wants_frames() and controls else {}
        bundle = {"image/png": base64.b64encode(png).decode(), "text/plain": "<slider panel>"}
        display(bundle, raw=True, metadata={"butler": record})
        return
    import ipywidgets as widgets

    box = shown.widget()
    still, name = base64.b64encode(box.children[-1].value).decode(), box.model_id
    box.children += (widgets.HTML(_HIDE_STILL.format(name), layout={"display": "none"}),)
    display(box)
    picture = (
        f'{_HIDE_DEAD}<div class="butler-still butler-still-{name}"><img alt="A slider panel" '
        f'src="data:image/png;base64,{still}"><br><small>Run the cells for its '
        "sliders.</small></div>"
    )
    display({"text/html": picture, "text/plain": "<slider panel>"}, raw=True)


def _player(slider: Any) -> Any:
    import ipywidgets as widgets

    button = widgets.Play(max=round((slider.max - slider.min) / slider.step), interval=120)
    button.repeat = button._repeat = True  # its names in versions 8 and 7
    button.observe(lambda c: setattr(slider, "value", slider.min + c.new * slider.step), "value")
    return button


def _input(control: Slider | Choice, live: bool, label_px: int) -> Any:
    import ipywidgets as widgets

    common = {
        "description": control.title,
        "value": control.value,
        "style": {"description_width": f"{label_px}px"},
        "layout": {"width": f"{label_px + 260}px"},
    }
    if isinstance(control, Choice):
        return widgets.Dropdown(options=list(control.options), **common)
    low, high = control.ends
    common |= {"min": low, "max": high, "step": control.step, "continuous_update": live}
    if all(isinstance(number, int) for number in (low, high, control.step, control.value)):
        return widgets.IntSlider(**common)
    decimals = len(np.format_float_positional(control.step, precision=6).partition(".")[2])
    return widgets.FloatSlider(readout_format=f".{decimals}f", **common)
