"""Laying a figure out once, before it is written in any format.

Left alone, matplotlib measures the tick labels of each axis some twenty times for one PNG and one
SVG, which is most of the cost of a figure. Here they are measured once, and its constrained layout
is given those measurements.
"""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox, ScaledTranslation

# In a panel that shrinks below this share of its size, the last tick label can move towards the
# edge by more than the layout's padding, so the panel is measured again.
_SHRUNK = 0.8
# A panel's size decides its ticks, and their labels decide its size. Two rounds nearly always
# settle that, and a third is the last so that a figure that flips between two layouts ends.
_ROUNDS = 3
_POINTS_AN_INCH = 72


def lay_out(figure: Figure, renderer: RendererBase) -> None:
    """Place the panels and axis labels of a finished figure, and leave them fixed.

    Parameters
    ----------
    figure
        Filled under `layout="constrained"`.
    renderer
        Measures the text, at the figure's own resolution.
    """
    if (engine := figure.get_layout_engine()) is None:
        return
    panels = [axes for axes in figure.axes if axes.get_visible() and axes.axison]
    margins = [_Margin(axes, axis) for axes in panels for axis in (axes.xaxis, axes.yaxis)]
    for margin in margins:
        margin.measure(renderer)
    for _ in range(_ROUNDS):
        for axes in panels:  # the layout then sees the margins, and not the ticks themselves
            axes.set_axis_off()
        engine.execute(figure)
        for axes in panels:
            axes.set_axis_on()
        changed = [margin.measure(renderer) for margin in margins]
        if not any(changed):
            break
    for margin in margins:
        margin.remove()
    figure.set_layout_engine("none")


class _Margin(Artist):
    """Stands in the layout for the ticks and label of one axis, and draws nothing."""

    def __init__(self, axes: Axes, axis: Axis) -> None:
        super().__init__()
        self._panel, self._axis = axes, axis
        self._along = 0 if isinstance(axis, XAxis) else 1  # which coordinate runs along the axis
        self._ticks: list[float] | None = None
        self._length = 0.0
        self._beyond = np.zeros((2, 2))  # pixels from the panel's corners to the margin's
        axes.add_artist(self)
        self.set_clip_on(False)

    def get_window_extent(self, renderer: RendererBase | None = None) -> Bbox:
        return Bbox(self._panel.bbox.get_points() + self._beyond)

    def measure(self, renderer: RendererBase) -> bool:
        """Measure the axis unless its ticks are as they were. Returns whether the room changed."""
        axis, panel, across = self._axis, self._panel.bbox, 1 - self._along
        ticks, length = list(axis.get_majorticklocs()), panel.size[self._along]
        if not axis.get_visible() or (ticks == self._ticks and length > _SHRUNK * self._length):
            return False
        self._ticks, self._length = ticks, length
        side = int(axis.get_label_position() in ("top", "right"))
        outwards, pixels_a_point = 2 * side - 1, self._panel.figure.dpi / _POINTS_AN_INCH

        self._place_label(side, 0.0)
        axis.label.set_visible(False)
        labels = axis.get_tightbbox(renderer)
        axis.label.set_visible(True)
        beyond = Bbox.union([panel, labels or panel]).get_points() - panel.get_points()
        depth = max(outwards * beyond[side, across], pixels_a_point * axis.get_tick_padding())
        if axis.label.get_text():
            depth += pixels_a_point * axis.labelpad
            self._place_label(side, outwards * depth / pixels_a_point)
            depth += axis.label.get_window_extent(renderer).size[across]
        beyond[side, across] = outwards * depth
        changed = not np.allclose(beyond, self._beyond, atol=pixels_a_point)
        self._beyond = beyond
        return changed

    def _place_label(self, side: int, points: float) -> None:
        """Centre the axis label this far from a side of the panel, at any resolution."""
        at, shift = [0.5, 0.5], [0.0, 0.0]
        at[1 - self._along], shift[1 - self._along] = side, points / _POINTS_AN_INCH
        away = ScaledTranslation(shift[0], shift[1], self._panel.figure.dpi_scale_trans)
        self._axis.set_label_coords(at[0], at[1], self._panel.transAxes + away)
