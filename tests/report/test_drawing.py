import os
import re
import subprocess
import sys

import numpy as np
import psutil
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ttepe.report import parallel
from ttepe.report.layout import lay_out
from ttepe.report.page import Plot, Report, Section
from ttepe.report.render import figure_files

forks = pytest.mark.skipif(sys.platform != "linux", reason="other systems draw in one process")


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


def test_the_files_are_the_same_bytes_on_any_number_of_cores():
    plots = [
        Plot(f"f{i}", "", lambda f, i=i: f.subplots().set_title(f"Figure {i}"), (2 + i, 1.5))
        for i in range(3)
    ]
    report = Report("", [], sections=[Section("", plots)])
    alone = figure_files(report, cores=1)
    assert list(figure_files(report, cores=2).items()) == list(alone.items())
    assert b"Figure 1" in alone["figures/f1.svg"]


@forks
def test_one_core_or_a_system_without_fork_starts_no_process(monkeypatch):
    assert os.getpid() not in parallel.run_all([os.getpid] * 2, cores=2)
    assert parallel.run_all([os.getpid] * 2, cores=1) == [os.getpid()] * 2
    monkeypatch.setattr(parallel, "_CAN_FORK", False)
    assert parallel.run_all([os.getpid] * 2, cores=2) == [os.getpid()] * 2


def test_an_error_in_a_figure_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        parallel.run_all([lambda: 1, lambda: 1 / 0], cores=2)


@forks
def test_a_kill_leaves_no_process_behind():
    code = """import os, time
from ttepe.report.parallel import run_all
run_all([lambda: (os.write(1, b"%d\\n" % os.getpid()), time.sleep(60))] * 2, cores=2)"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as parent:
        workers = [psutil.Process(int(parent.stdout.readline())) for _ in range(2)]
        assert all(worker.ppid() == parent.pid for worker in workers)
        parent.kill()
        parent.communicate(timeout=30)  # the pipe closes only when the workers have ended too


def test_tiny_values_keep_their_power_of_ten_and_a_tick_its_own_style():
    def fill(figure):
        axes = figure.subplots()
        axes.plot([0, 4e-17])
        axes.set_xticks([0, 1], ["plain", "bold"])
        axes.get_xticklabels()[1].set_fontweight("bold")

    svg = figure_files(Report("", [], picture=Plot("f", "", fill)))["figures/f.svg"].decode()
    assert ">4e-17<" in svg
    assert re.findall(r"<text[^>]*\b700\b[^>]*>(\w+)<", svg) == ["bold"]
