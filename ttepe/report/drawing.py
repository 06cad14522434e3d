"""From a `Plot` to the bytes of its PNG and SVG files."""

from io import BytesIO
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from ttepe.report.page import Plot
from ttepe.report.style import COLOURS, GREY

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
