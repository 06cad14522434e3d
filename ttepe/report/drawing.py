"""From a `Plot` to the bytes of its PNG and SVG files."""

import math
import struct
import zlib
from collections.abc import Sequence
from io import BytesIO, StringIO
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from PIL import Image

from ttepe.report.layout import lay_out
from ttepe.report.lettering import Canvas
from ttepe.report.page import Plot
from ttepe.report.parallel import on_cores
from ttepe.report.style import COLOURS, GREY

_STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # a title that finds its own height measures the ticks again
    "axes.formatter.limits": (-9, 12),  # whole numbers, not a power of ten above the axis
    "axes.formatter.useoffset": False,
    "figure.constrained_layout.wspace": 0.05,
    "font.size": 9,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.markersize": 4,
    "svg.fonttype": "none",
    "svg.hashsalt": "ttepe",  # fixed ids keep the files identical between runs
    "text.parse_math": False,  # a stratum's name may hold dollar signs
}
_DPI = 150


def warm_up() -> None:
    """Draw a small figure, so that the fonts and all that matplotlib loads late are at hand."""
    draw(Plot("", "", lambda figure: figure.subplots().set_title("0"), (1.5, 1)))


class _StyledFigure(Figure):
    """Keeps our style for the ticks, which are made late, and shows itself without pyplot."""

    def draw(self, renderer: Any) -> None:
        with mpl.rc_context(_STYLE):
            super().draw(renderer)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        self.savefig(png := BytesIO(), format="png", dpi=_DPI)
        return png.getvalue(), {"width": round(100 * self.get_figwidth())}


def as_figure(plot: Plot) -> Figure:
    """A figure for the user to change or save. Its layout is left free, unlike that of a file."""
    with mpl.rc_context(_STYLE):
        figure = _StyledFigure(figsize=plot.size, layout="constrained")
        plot.draw(figure)
    return figure


def draw_all(plots: Sequence[Plot], synthetic: bool, cores: int) -> list[dict[str, bytes]]:
    """`draw` for each figure, in at most `cores` processes."""
    # The largest go first, so that no core is left with a long one at the end.
    order = sorted(range(len(plots)), key=lambda i: -math.prod(plots[i].size))
    drawn = list(on_cores(lambda i: draw(plots[i], synthetic), order, cores))
    return [drawn[order.index(i)] for i in range(len(plots))]


def draw(plot: Plot, synthetic: bool = False) -> dict[str, bytes]:
    """The bytes of a figure's files, by extension. `synthetic` writes that word on the figure."""
    svg = StringIO()
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=plot.size, dpi=_DPI, layout="constrained")
        canvas = Canvas(figure)
        plot.draw(figure)
        if synthetic:  # figures are copied out of their page, so each carries the label
            figure.suptitle("Synthetic data", x=0.995, ha="right", size=8, color=GREY)
        lay_out(figure, canvas.get_renderer())
        # The canvases are asked directly, because `savefig` draws a figure twice for each file.
        canvas.draw()
        png = _png(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
        FigureCanvasSVG(figure).print_svg(svg, metadata={"Date": None})
    return {"png": png, "svg": svg.getvalue().encode()}


def _png(image: Image.Image) -> bytes:
    """Pillow tries PNG's filters on each row. Without, a chart is smaller in 40% of the time."""
    rows = np.asarray(image).reshape(image.height, -1)
    dots_a_metre = round(_DPI / 0.0254)
    chunks = (
        b"IHDR" + struct.pack(">2I5B", *image.size, 8, 2, 0, 0, 0),  # 8 bits each of R, G and B
        b"pHYs" + struct.pack(">2IB", dots_a_metre, dots_a_metre, 1),
        b"IDAT" + zlib.compress(np.pad(rows, ((0, 0), (1, 0))).data, 3),  # 0 first: no filter
        b"IEND",
    )
    framed = ((len(c) - 4).to_bytes(4) + c + zlib.crc32(c).to_bytes(4) for c in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)
