"""Slider panels: a drawing function, its controls, and a figure that is reused for every redraw."""

import base64
import html
import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from IPython.display import display
from matplotlib.axes import Axes
from PIL import Image

from butler_lib.errors import InputError
from butler_lib.views.batch import is_batch
from butler_lib.views.style import COLOURS


@dataclass(frozen=True)
class Slider:
    """A number to drag. It is an integer if `low`, `high` and `step` all are.

    `unit` is "" only for a pure number. The range grows to take in `value`, which often comes
    from a notebook's parameters.
    """

    label: str
    unit: str
    low: float
    high: float
    value: float
    step: float

    @property
    def ends(self) -> tuple[Any, ...]:
        return min(self.low, self.value), max(self.high, self.value)

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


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
        first: Axes = np.ravel(list(axes.values()) if isinstance(axes, dict) else axes)[0]
        self.figure: Any = first.figure
        self._kept = {owner: set(owner.get_children()) for owner in self._owners()}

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

    def render(self, **values: Any) -> tuple[bytes, str]:
        """The picture as PNG, and the line of text that `draw` returned."""
        self._wipe()
        readout = self.draw(self.axes, **(self.defaults | values))
        if len(self._owners()) != len(self._kept):
            raise RuntimeError("make twin axes and colour bars before the panel, not in `draw`")
        self.figure.canvas.draw()
        # Laying out costs more than drawing, and would make the axes jump under the slider.
        self.figure.set_layout_engine("none")
        buffer = io.BytesIO()
        pixels = Image.fromarray(np.asarray(self.figure.canvas.buffer_rgba())).convert("RGB")
        pixels.save(buffer, "png", compress_level=1)
        return buffer.getvalue(), readout if isinstance(readout, str) else ""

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
        row = widgets.HBox(list(inputs.values()), layout={"flex_flow": "row wrap"})
        box = widgets.VBox([row, readout, picture], layout={"align_items": "flex-start"})
        return box.add_class("butler-panel")

    def _owners(self) -> list[Any]:
        return [self.figure, *self.figure.axes]

    def _wipe(self) -> None:
        """Remove what the last `draw` added. `Axes.clear` would rebuild every tick."""
        for owner, kept in self._kept.items():
            for artist in owner.get_children():
                # `suptitle` reuses one artist, which would not come back once removed.
                if artist not in kept and artist is not getattr(owner, "_suptitle", None):
                    artist.remove()
        for axes in self.figure.axes:
            axes.containers.clear()
            axes.set_prop_cycle(color=COLOURS)
            axes.relim()


SHOWN: list[Panel] = []
"""Every panel of a batch run, for the tests and benchmarks that drive their callbacks."""


def panel(
    draw: Callable[..., str | None], axes: Any, /, *, live: bool = True, **controls: Slider | Choice
) -> None:
    """Show controls that call `draw(axes, **values)`; in a batch run, show a plain figure.

    `axes` comes from `style.subplots` or `style.mosaic`. What is on it already stays, and what
    `draw` adds is removed before the next call. `draw` may return a line of text to show.
    With `live=False` a slider redraws only when it is let go, which suits a field solve.
    """
    shown = Panel(draw, axes, controls, live)
    if is_batch():
        SHOWN.append(shown)
        png, text = shown.render()
        settings = [f"{control.title} = {control.value}" for control in controls.values()]
        record = {"kind": "panel", "settings": settings, "readout": text}
        bundle = {}
    else:
        box = shown.widget()
        png, record, bundle = box.children[-1].value, {}, box._repr_mimebundle_()
    # The picture also stands in for the widget wherever a saved notebook is read with no kernel.
    bundle |= {"image/png": base64.b64encode(png).decode(), "text/plain": "<slider panel>"}
    display(bundle, raw=True, metadata={"butler": record} if record else {})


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
