"""Laying a figure out once, before it is written in any format.

Left alone, matplotlib builds five artists for every tick, and measures each tick label some twenty
times for one PNG and one SVG. That is most of the cost of a figure. Here each axis is replaced by
a stand-in, which measures its labels once and draws all its ticks with the same artists.
"""

from collections.abc import Iterator

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, Tick, XAxis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox, ScaledTranslation

# In a panel that shrinks below this share of its size, the last tick label can move towards the
# edge by more than the layout's padding, so the labels are measured again.
_SHRUNK = 0.8
# A panel's size decides its ticks, and their labels decide its size. One or two rounds nearly
# always settle that; the limit ends a figure that flips between two layouts.
_ROUNDS = 3
_POINTS_AN_INCH = 72


def lay_out(figure: Figure, renderer: RendererBase) -> None:
    """Place the panels, ticks and axis labels of a finished figure, and leave them fixed.

    Parameters
    ----------
    figure
        Filled under `layout="constrained"`. Its axis labels are centred.
    renderer
        Measures the text, at the figure's own resolution.
    """
    if (engine := figure.get_layout_engine()) is None:
        return
    panels = [axes for axes in figure.axes if axes.get_visible() and axes.axison]
    stand_ins = [
        _FixedAxis(axes, axis)
        for axes in panels
        for axis in (axes.xaxis, axes.yaxis)
        if axis.get_visible()
    ]
    for axis in stand_ins:
        axis.measure(renderer)
    for _ in range(_ROUNDS):
        for axes in panels:  # or the layout would ask each spine, which asks for its ticks
            axes.set_axis_off()
        engine.execute(figure)
        for axes in panels:
            axes.set_axis_on()
        changed = [axis.measure(renderer) for axis in stand_ins]
        if not any(changed):
            break
    figure.set_layout_engine("none")


class _FixedAxis(Artist):
    """Takes the place of one axis, with the ticks and the room that it last measured."""

    def __init__(self, panel: Axes, axis: Axis) -> None:
        super().__init__()
        self._panel, self._axis = panel, axis
        self._along = 0 if isinstance(axis, XAxis) else 1  # which coordinate runs along the axis
        self._ticks: list[tuple[Tick, float, str]] = []
        self._length = np.inf  # of the panel when it was measured, in pixels
        self._beyond = np.zeros((2, 2))  # pixels from the panel's corners to those of the room
        panel.add_artist(self)
        self.set(clip_on=False, zorder=axis.get_zorder())
        axis.set_visible(False)

    def get_window_extent(self, renderer: RendererBase | None = None) -> Bbox:
        return Bbox(self._panel.bbox.get_points() + self._beyond)

    def draw(self, renderer: RendererBase) -> None:
        places: dict[Tick, list[float]] = {}
        for tick, value, _ in self._ticks:
            places.setdefault(tick, []).append(value)
        for tick, values in places.items():  # the marks of one style are the points of one line
            for marks in (tick.tick1line, tick.tick2line):
                data = [np.full(len(values), np.ravel(marks.get_data()[1 - self._along])[0])]
                data.insert(self._along, np.array(values))
                marks.set_data(*data)
                marks.draw(renderer)
        for tick in self._each_tick():
            for artist in (tick.gridline, tick.label1, tick.label2):
                artist.draw(renderer)
        self._axis.label.draw(renderer)

    def measure(self, renderer: RendererBase) -> bool:
        """Choose the ticks for the panel's present size. Returns whether they need other room."""
        axis, panel, across = self._axis, self._panel.bbox, 1 - self._along
        ticks, length = list(_ticks_in_view(axis)), panel.size[self._along]
        if ticks == self._ticks and length > _SHRUNK * self._length:
            return False
        self._ticks, self._length = ticks, length
        boxes = [
            label.get_window_extent(renderer)
            for tick in self._each_tick()
            for label in (tick.label1, tick.label2)
            if label.get_visible() and label.get_text()
        ]
        beyond = Bbox.union([panel, *boxes]).get_points() - panel.get_points()
        side = int(axis.get_label_position() in ("top", "right"))
        outwards, pixels_a_point = 2 * side - 1, self._panel.figure.dpi / _POINTS_AN_INCH
        depth = max(outwards * beyond[side, across], pixels_a_point * axis.get_tick_padding())
        if axis.label.get_visible() and axis.label.get_text():
            depth += pixels_a_point * axis.labelpad
            self._place_label(side, outwards * depth / pixels_a_point)
            depth += axis.label.get_window_extent(renderer).size[across]
        beyond[side, across] = outwards * depth
        changed = not np.allclose(beyond, self._beyond, atol=pixels_a_point)
        self._beyond = beyond
        return changed

    def _each_tick(self) -> Iterator[Tick]:
        for tick, value, text in self._ticks:
            tick.update_position(value)
            tick.label1.set_text(text)
            tick.label2.set_text(text)
            yield tick

    def _place_label(self, side: int, points: float) -> None:
        """Centre the axis label this far from a side of the panel, at any resolution."""
        at, shift = [0.5, 0.5], [0.0, 0.0]
        at[1 - self._along], shift[1 - self._along] = side, points / _POINTS_AN_INCH
        away = ScaledTranslation(shift[0], shift[1], self._panel.figure.dpi_scale_trans)
        self._axis.set_label_coords(at[0], at[1], self._panel.transAxes + away)


def _ticks_in_view(axis: Axis) -> Iterator[tuple[Tick, float, str]]:
    """The artists, value and label of each tick. Those not styled singly share the first's."""
    low, high = sorted(axis.get_view_interval())
    slack = 1e-10 * (high - low)
    for minor in (False, True):
        if not (values := list(axis.get_ticklocs(minor=minor))):
            continue
        formatter = axis.get_minor_formatter() if minor else axis.get_major_formatter()
        texts = formatter.format_ticks(values)
        if formatter.get_offset():  # a common power of ten is easily missed, so each has its own
            texts = [f"{value:g}" for value in values]
        artists = axis.minorTicks if minor else axis.majorTicks
        for i, (value, text) in enumerate(zip(values, texts, strict=True)):
            if low - slack <= value <= high + slack:
                yield artists[i if i < len(artists) else 0], value, text
