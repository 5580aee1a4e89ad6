"""The chart of a sweep of designs."""

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from butler_lib.design.sweep import Sweep
from butler_lib.views.style import GREY, subplots

_SETTINGS = {"h_mm": "thickness (mm)", "er": "permittivity", "f0_ghz": "frequency (GHz)"}


def sweep_figure(sweep: Sweep) -> Figure:
    """Bandwidth and loss against area, with the setting's value at each point."""
    made = sweep.table().dropna(subset="area_mm2").sort_index()
    figure, (left, right) = subplots(1, 2)
    labels = {"bandwidth_percent": "Bandwidth (% of f0)", "loss_db": "Mean loss at f0 (dB)"}
    setting = _SETTINGS.get(sweep.name, sweep.name)
    asked = 100 * sweep.spec.bandwidth
    left.axhline(asked, color=GREY, linestyle="--", label="The spec's band")
    for ax, (column, label) in zip((left, right), labels.items(), strict=True):
        ax.plot(made.area_mm2, made[column], "o-", label=f"Simulated; marked with {setting}")
        for value, area, y in made[["area_mm2", column]].itertuples():
            style = {"textcoords": "offset points", "ha": "center", "fontsize": 8}
            ax.annotate(f"{value:g}", (area, y), (6, 8), **style)
        ax.set(xlabel="Area (mm²)", ylabel=label, xscale="log")
        ax.set_xlim(made.area_mm2.min() / 1.25, made.area_mm2.max() * 1.25)
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
        ax.set_ylim(0, 1.2 * max(made[column].max(), asked if ax is left else 0.01))
    left.legend(loc="lower left", fontsize=9)
    return figure
