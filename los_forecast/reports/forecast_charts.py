"""The charts of forecasts: occupied beds, and stays."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import ArrayLike

from los_forecast._support.arrays import Floats, Ints
from los_forecast.reports.style import BLUE, GREEN, ORANGE, RED, axes_or_new, date_axis

_PART_LABELS = {"here_now": "Here now", "booked": "Booked", "to_come": "Still to come"}


def draw_census(
    ax: Axes | None,
    days: pd.DatetimeIndex | Ints,
    parts: Mapping[str, Floats],
    band: Ints,
    beds: ArrayLike | None,
) -> Axes:
    """Stack the expected beds of each part, between the two columns of the 80% ``band``."""
    ax = axes_or_new(ax)
    labels = [
        _PART_LABELS.get(name, name.capitalize()) if beds_taken.any() else "_nolegend_"
        for name, beds_taken in parts.items()
    ]
    colours = (BLUE, GREEN, ORANGE)
    ax.stackplot(days, *parts.values(), labels=labels, colors=colours, alpha=0.55, step="mid")
    for edge, label in zip(band.T, ("80% band of the total", None), strict=True):
        ax.step(days, edge, where="mid", color="black", linewidth=0.9, linestyle=":", label=label)
    if beds is not None:
        ax.step(days, np.broadcast_to(beds, len(days)), where="mid", color=RED, label="Beds")
    ax.set(ylabel="Occupied beds", xmargin=0, ylim=(0, None))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    if isinstance(days, pd.DatetimeIndex):
        date_axis(ax)
    else:
        ax.set_xlabel("Day")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, frameon=False)
    return ax


def draw_stays(ax: Axes | None, survival: Floats, labels: Sequence[object]) -> Axes:
    """Draw each row's chance of taking a bed on each day after surgery."""
    ax = axes_or_new(ax)
    for chances, label in zip(survival, labels, strict=True):
        ax.step(np.arange(len(chances)), chances, where="post", label=str(label))
    ax.set(xlabel="Days after surgery", ylabel="Chance of taking a bed", xmargin=0, ylim=(0, 1.02))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(title="Case", frameon=False)
    return ax
