"""A canvas that draws each plain label once, and from then on stamps it.

Matplotlib lays a label out to measure it, and again to draw it glyph by glyph. That is a quarter of
the time of a report's figures, which share most of their labels.
"""

from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg, get_hinting_flag
from matplotlib.font_manager import FontProperties, findfont, get_font


class Canvas(FigureCanvasAgg):
    """For a figure that keeps its size."""

    @cached_property
    def _stamping(self) -> RendererAgg:
        return _Stamping(*self.get_width_height(physical=True), self.figure.dpi)

    def get_renderer(self) -> RendererAgg:
        return self._stamping


class _Stamp(NamedTuple):
    """In pixels. `left` is the gap between the start of the line and the ink."""

    ink: np.ndarray
    left: float
    width: float
    height: float
    descent: float


class _Stamping(RendererAgg):
    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> Any:
        if ismath or not _is_plain(s):
            return super().get_text_width_height_descent(s, prop, ismath)
        return _stamp(s, prop.copy(), self.dpi)[-3:]

    def draw_text(
        self,
        gc: Any,
        x: float,
        y: float,
        s: str,
        prop: Any,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        *colour, alpha = gc.get_rgb()
        if ismath or not _is_plain(s) or angle not in (0, 90) or alpha < 1:
            return super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
        stamp, y = _stamp(s, prop.copy(), self.dpi), self.height - y
        ink = np.rot90(stamp.ink, int(angle) // 90)
        image = np.empty((*ink.shape, 4), np.uint8)
        image[..., :3], image[..., 3] = np.round(255 * np.array(colour)), ink[::-1]
        # The ink has a margin of a pixel above and below.
        top = stamp.height - stamp.descent + 1
        corner = (x - top, y + stamp.left) if angle else (x + stamp.left, y + top - len(ink))
        return self.draw_image(gc, round(corner[0]), round(corner[1]), image)


def _is_plain(text: str) -> bool:
    """Other scripts may need a second font, which is matplotlib's business."""
    return text.replace("\N{MINUS SIGN}", "-").isascii() and bool(text.strip())


@lru_cache(4096)
def _stamp(text: str, properties: FontProperties, dpi: float) -> _Stamp:
    font = get_font(findfont(properties))
    font.clear()
    font.set_size(properties.get_size_in_points(), dpi)
    font.set_text(text, flags=get_hinting_flag())
    font.draw_glyphs_to_bitmap()
    sizes = font.get_bitmap_offset()[0], *font.get_width_height(), font.get_descent()
    return _Stamp(font.get_image().copy(), *(size / 64 for size in sizes))
