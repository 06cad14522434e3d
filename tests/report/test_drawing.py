import re
from io import BytesIO

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from scipy import ndimage

from ttepe.report.layout import lay_out
from ttepe.report.lettering import Canvas
from ttepe.report.page import Plot, Report, Section
from ttepe.report.render import figure_files


def long_names(figure):
    """The names halve the first panel, which changes its ticks."""
    left, right = figure.subplots(1, 2)
    left.barh([f"A long name for stratum number {i}" for i in range(2)], [0.35, 0.21])
    left.set(xlabel="Share", title="A title")
    right.plot([0, 20_000], label="Line")
    right.set(ylabel="Two\nlines")
    figure.legend(loc="outside lower center")


def colour_bar(figure):
    upper, lower = figure.subplots(2, 1, sharex=True)
    figure.colorbar(upper.pcolormesh(np.eye(3)), label="Residual")
    lower.set_xticks([0, 3], ["Youngest", "Oldest"], rotation=45, ha="right")
    lower.set(xlabel="Age", ylabel="Left")
    lower.twinx().set(ylabel="Right")


@pytest.mark.parametrize("fill", [long_names, colour_bar])
def test_the_quick_layout_is_matplotlibs_own(fill):
    def places(quick):
        figure = Figure((7, 3.5), dpi=100, layout="constrained")
        canvas = FigureCanvasAgg(figure)
        fill(figure)
        if quick:
            lay_out(figure, canvas.get_renderer())
        else:
            canvas.draw()  # matplotlib's layout takes a second drawing to settle
        canvas.draw()
        labels = [axis.label for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)]
        parts = [*figure.axes, *(label for label in labels if label.get_text())]
        return np.array([part.get_window_extent().extents for part in parts])

    # The layout leaves 4.2 pixels around everything, so within that nothing is cut off.
    assert places(quick=True) == pytest.approx(places(quick=False), abs=4)


@pytest.mark.parametrize("angle", [0, 90, 45])
@pytest.mark.parametrize(
    "text", ["2005", "\N{MINUS SIGN}0.5", "Age (years), by group", " .", "Köln"]
)
def test_a_stamped_label_lies_where_matplotlib_draws_it(text, angle):
    def ink(kind):
        """The centre of the label's ink, and how much there is of each colour."""
        canvas = kind(figure := Figure((3, 3), dpi=150))
        figure.text(2, 2, "Off the page, but it leaves the font turned", rotation=30, size=9)
        figure.text(0.3, 0.3, text, rotation=angle, size=9, color="#0072B2")
        canvas.draw()
        dark = 255 - np.asarray(canvas.buffer_rgba())[..., :3].astype(float)
        return ndimage.center_of_mass(dark.sum(axis=-1)), dark.sum(axis=(0, 1))

    (centre, amount), (due_centre, due_amount) = ink(Canvas), ink(FigureCanvasAgg)
    assert centre == pytest.approx(due_centre, abs=1)  # a stamp is put on a whole pixel
    assert amount == pytest.approx(due_amount, rel=0.03)  # which changes the smoothing of edges


def test_the_files_are_the_same_bytes_on_any_number_of_cores():
    plots = [
        Plot(f"f{i}", "", lambda f, i=i: f.subplots().set_title(f"Figure {i}"), (2 + i, 1.5))
        for i in range(3)
    ]
    report = Report("", [], sections=[Section("", plots)])
    alone = figure_files(report, cores=1)
    assert list(figure_files(report, cores=2).items()) == list(alone.items())
    assert b"Figure 1" in alone["figures/f1.svg"]


def test_tiny_values_keep_their_power_of_ten_and_a_tick_its_own_style():
    def fill(figure):
        axes = figure.subplots()
        axes.plot([0, 4e-17])
        axes.set_xticks([0, 1], ["plain", "bold"])
        axes.get_xticklabels()[1].set_fontweight("bold")

    svg = figure_files(Report("", [], picture=Plot("f", "", fill)))["figures/f.svg"].decode()
    assert ">4e-17<" in svg
    assert re.findall(r"<text[^>]*\b700\b[^>]*>(\w+)<", svg) == ["bold"]


def test_another_program_reads_the_png_back_pixel_for_pixel():
    pixels = np.random.default_rng(1).integers(0, 256, (150, 225, 3), dtype=np.uint8)
    plot = Plot("f", "", lambda f: (f.subplots(), f.figimage(pixels, zorder=1)), (1.5, 1))
    png = figure_files(Report("", [], picture=plot))["figures/f.png"]
    Image.open(BytesIO(png)).verify()
    image = Image.open(BytesIO(png))
    assert np.array_equal(image, pixels)
    assert image.info["dpi"] == pytest.approx((150, 150), abs=0.02)  # stored in whole dots a metre


def test_two_figures_cannot_share_a_name():
    plot = Plot("f", "", pytest.fail)
    with pytest.raises(ValueError, match="one file"):
        figure_files(Report("", [], picture=plot, sections=[Section("", [plot])]))
