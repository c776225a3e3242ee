"""One look for every chart, set per figure to leave a user's own matplotlib settings alone."""

from typing import Any

import matplotlib.dates as mdates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PURPLE, SKY, GREY = "#cc79a7", "#56b4e9", "#6b7280"
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY)


def new_figure(
    columns: int = 1, *, rows: int = 1, height: float = 3.2, width: float = 9.6, **subplots: Any
) -> tuple[Figure, list[Axes]]:
    """Return a figure, page-wide by default, and its axes in reading order. Sizes are in inches."""
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **subplots).flat)
    for ax in axes:
        ax.set_prop_cycle(color=COLOURS)
        ax.spines[["top", "right"]].set_visible(False)
        ax.spines[["left", "bottom"]].set_color(GREY)
        ax.grid(color="#e5e7eb", linewidth=0.7)
        ax.set_axisbelow(True)
    return figure, axes


def axes_or_new(ax: Axes | None) -> Axes:
    """Return the user's axes, or those of a new pyplot figure, which a notebook then shows."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(9.6, 3.6), layout="constrained")[1]


def date_axis(ax: Axes) -> None:
    """Label the x axis with dates that do not crowd."""
    locator = mdates.AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
