"""Redrawing only what a slider changes. Ticks and labels cost far more than curves do."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from butler_lib.views.style import COLOURS, release


class Canvas:
    """A figure whose present artists are a backdrop, kept as pixels for as long as it holds."""

    def __init__(self, figure: Figure) -> None:
        release(figure)
        self._figure, self._agg = figure, FigureCanvasAgg(figure)
        self._kept = {owner: set(owner.get_children()) for owner in self._owners()}
        self._backdrop: Any = None
        self._frame: list[object] = []

    def wipe(self) -> None:
        """Remove what was added. `Axes.clear` would rebuild every tick."""
        for artist in list(self._added()):
            # `suptitle` reuses one artist, which would not come back once removed.
            if artist is not getattr(self._figure, "_suptitle", None):
                artist.remove()
        for axes in self._figure.axes:
            axes.containers.clear()
            axes.set_prop_cycle(color=COLOURS)
            if axes.get_autoscalex_on() or axes.get_autoscaley_on():
                axes.relim()

    def picture(self) -> Image.Image:
        """The backdrop, with what has been added on top."""
        if len(self._owners()) != len(self._kept):
            raise RuntimeError("make twin axes and colour bars before the panel, not in `draw`")
        if self._backdrop is None:
            self._figure.draw_without_rendering()
            # Laying out costs more than drawing, and would make the axes jump under the slider.
            self._figure.set_layout_engine("none")
        added = sorted((a for a in self._added() if a.get_visible()), key=Artist.get_zorder)
        kept = [a for own in self._kept.values() for a in own if self._is_plain(a)]
        if self._frame != self._framing() or any(artist.stale for artist in kept):
            self._draw_backdrop(added)
            for artist in kept:
                artist.stale = False
        self._agg.restore_region(self._backdrop)
        for artist in added:
            self._figure.draw_artist(artist)
        return Image.fromarray(np.asarray(self._agg.buffer_rgba())).convert("RGB")

    def _draw_backdrop(self, added: list[Artist]) -> None:
        for artist in added:
            artist.set_visible(False)
        self._agg.draw()
        for artist in added:
            artist.set_visible(True)
        self._backdrop, self._frame = self._agg.copy_from_bbox(self._figure.bbox), self._framing()

    def _framing(self) -> list[object]:
        """The axes' limits, ticks and labels. These are marked stale whether they change or not."""
        return [
            (ax.axison, ax.get_aspect(), *axis.get_view_interval(), axis.get_label_text())
            + (axis.get_major_locator(), axis.get_major_formatter())
            for ax in self._figure.axes
            for axis in (ax.xaxis, ax.yaxis)
        ]

    def _is_plain(self, artist: Artist) -> bool:
        return not isinstance(artist, Axis) and artist not in self._kept

    def _owners(self) -> list[Any]:
        return [self._figure, *self._figure.axes]

    def _added(self) -> Iterator[Artist]:
        for owner, kept in self._kept.items():
            yield from (artist for artist in owner.get_children() if artist not in kept)
