"""The colours and marks that all figures share. Importing this does not import matplotlib."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.lines import Line2D

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = COLOURS = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
INK, GREY = "#222222", "#777777"


def band(axes: Axes, x: Any, estimate: Any, lower: Any, upper: Any, **line: Any) -> None:
    """Draw a line with its interval shaded in the same colour.

    Parameters
    ----------
    axes
        The panel to draw in.
    x, estimate, lower, upper
        Arrays of one length, in the units of the axes. A missing value leaves a gap.
    **line
        Passed to `Axes.plot`, such as `color` and `label`.
    """
    (drawn,) = axes.plot(x, estimate, **line)
    axes.fill_between(x, lower, upper, color=drawn.get_color(), alpha=0.2, linewidth=0)


def intervals(
    axes: Axes, at: Any, estimate: Any, lower: Any, upper: Any, upright: bool = True, **mark: Any
) -> Line2D:
    """Draw estimates as marks, each on the line of its interval. Returns the marks.

    Parameters
    ----------
    axes
        The panel to draw in.
    at
        Where each stands: along the x axis, or along the y axis if not `upright`.
    estimate, lower, upper
        Arrays like `at`. Whatever is missing is not drawn.
    **mark
        Passed to `Axes.plot`, such as `color` and `label`. On bars, pass `marker=""`.
    """
    mark = {"marker": "o", "markersize": 3.5, "linestyle": "", "linewidth": 1.2, **mark}
    (drawn,) = axes.plot(*((at, estimate) if upright else (estimate, at)), **mark)
    lines = axes.vlines if upright else axes.hlines
    lines(at, lower, upper, color=drawn.get_color(), linewidth=mark["linewidth"])
    return drawn


def whole_ticks(axis: Axis, most: int = 7) -> None:
    """Put ticks at round whole numbers, as years and ages need, with at most `most` gaps."""
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def named_ticks(axis: Axis, places: Any, names: Any) -> None:
    """Put a tick with its name at each place. `set_ticks` would build five artists for each."""
    from matplotlib.ticker import FixedFormatter, FixedLocator

    axis.set_major_locator(FixedLocator(list(places)))
    axis.set_major_formatter(FixedFormatter(list(names)))


def plain_log_ticks(axis: Axis) -> None:
    """Label a log axis in plain numbers. Matplotlib's own need math text, which is off."""
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")
