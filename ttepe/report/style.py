"""The look that all figures share."""

from io import BytesIO
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from ttepe.report.page import Plot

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

_STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "font.size": 9,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.markersize": 4,
    "svg.fonttype": "none",
    "svg.hashsalt": "ttepe",  # fixed ids keep the files identical between runs
    "text.parse_math": False,  # a stratum's name may hold dollar signs
}


def draw(plot: Plot, synthetic: bool = False) -> dict[str, bytes]:
    """The figure's bytes by file extension."""
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=plot.size, layout="constrained")
        plot.draw(figure)
        if synthetic:  # figures are copied out of their page, so each carries the label
            figure.suptitle("Synthetic data", x=0.995, ha="right", size=8, color=GREY)
        png, svg = BytesIO(), BytesIO()
        figure.savefig(png, format="png", dpi=150)
        figure.set_layout_engine("none")  # laying out is half of the cost, so do it once
        figure.savefig(svg, format="svg", metadata={"Date": None})
    return {"png": png.getvalue(), "svg": svg.getvalue()}


def band(axes: Axes, x: Any, estimate: Any, lower: Any, upper: Any, **line: Any) -> None:
    """A line with its interval shaded in the same colour."""
    (drawn,) = axes.plot(x, estimate, **line)
    axes.fill_between(x, lower, upper, color=drawn.get_color(), alpha=0.2, linewidth=0)


def whole_ticks(axis: Axis, most: int = 7) -> None:
    """Ticks for years and ages."""
    axis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def plain_log_ticks(axis: Axis) -> None:
    """Labels for a log axis. Matplotlib's own are in math text, which is switched off."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
