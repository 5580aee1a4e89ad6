"""Pictures of SIW drawings and of the field in them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import EllipseCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from butler_lib.em.siw.posts import Post
from butler_lib.em.siw.solver import Field
from butler_lib.views.style import COLOURS, subplots

_SHADES: dict[str, Any] = {"cmap": "Blues", "norm": Normalize(0, 1.2)}
_FACES = {Post.PLATED: "black", Post.ON: COLOURS[1], Post.OFF: "white"}
_EDGES = {Post.PLATED: "black", Post.ON: COLOURS[1], Post.OFF: COLOURS[1]}


def field_axes(*axes: Axes) -> None:
    """Prepare axes for `plot_field`, with one colour bar beside them."""
    for ax in axes:
        ax.set(aspect="equal", xlabel="x (mm)", ylabel="y (mm)")
        ax.grid(False)
    figure = axes[0].figure
    figure.colorbar(ScalarMappable(**_SHADES), ax=axes, label="|E| / incident peak", shrink=0.8)


def plot_field(ax: Axes, field: Field, port: int = 1) -> None:
    """|E| for a wave into `port`. Plated posts are black; switched ones orange, hollow if off."""
    mesh = Triangulation(field.xy_mm[:, 0], field.xy_mm[:, 1], field.triangles)
    level = np.abs(field.e[:, port - 1])
    ax.tripcolor(mesh, level, shading="gouraud", rasterized=True, **_SHADES)
    centres, kinds = field.drawing.with_leads()
    size = field.drawing.guide.d_mm
    posts = EllipseCollection(
        size,
        size,
        0,
        units="xy",
        offsets=centres,
        offset_transform=ax.transData,
        facecolors=[_FACES[kind] for kind in kinds],
        edgecolors=[_EDGES[kind] for kind in kinds],
        linewidths=0.5,
    )
    ax.add_collection(posts)


def field_figure(views: Mapping[str, tuple[Field, int]], columns: int, height_in: float) -> Figure:
    """A grid of fields on one scale, each with its title and its driven port."""
    figure, axes = subplots(
        len(views) // columns,
        columns,
        size=(9.6, height_in),
        squeeze=False,
        sharex=True,
        sharey=True,
    )
    field_axes(*axes.flat)
    for ax, (title, (field, port)) in zip(axes.flat, views.items(), strict=True):
        plot_field(ax, field, port)
        ax.set_title(title, fontsize=10)
        ax.margins(0)
        ax.label_outer()
    return figure
