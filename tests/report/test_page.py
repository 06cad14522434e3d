import json
import re
from dataclasses import replace

import pandas as pd
import pytest

from tests.report import browser
from ttepe.messages import Notice
from ttepe.report import formats
from ttepe.report.grid import grid
from ttepe.report.index import index_report, picture_path
from ttepe.report.page import Bullets, Plot, Report, Section, Table
from ttepe.report.render import html_page, render

PICTURE = Plot("picture", "A line.", lambda figure: figure.subplots().plot([1, 2]), (7.5, 3.4))
WIDE = pd.DataFrame({f"Column {i}": [1234.5] * 3 for i in range(20)})
REPORT = Report(
    title="A title",
    answer=["The headline. " * 20, "The rest."],
    warnings=[Notice("worst", "Grave. Its remedy."), Notice("lesser", "Slight.")],
    limits=["A limit."],
    sections=[Section("Wide", [Table("Wide", WIDE)]), Section("Folded", ["Inside."], folded=True)],
    read=[("Files", "a_very_long_name_" * 4), ("People", "1,000")],
    picture=PICTURE,
)


@pytest.fixture(scope="module")
def files():
    return render(REPORT)


def text_of(page):
    return re.sub(r"<style>.*</style>|<[^>]*>", "", page.decode(), flags=re.S)


def test_the_page_runs_from_the_answer_through_the_warnings_to_the_rest(files):
    order = ["The headline.", "A line.", "People", "Grave. Its remedy. worst", "Slight. lesser"]
    order += ["The rest.", "A limit.", "Column 0", "Inside."]
    text = text_of(files["report.html"])
    assert sorted(order, key=text.index) == order


def test_the_summary_says_what_was_read_and_names_the_picture(files):
    summary = json.loads(files["summary.json"])
    assert summary["read"][1] == {"label": "People", "value": "1,000"}
    assert files[picture_path(summary)].startswith(b"\x89PNG")
    assert files["figures/picture.svg"].startswith(b"<?xml")


def test_without_figures_nothing_is_drawn_or_linked_and_the_summary_is_the_same(files):
    undrawable = replace(PICTURE, draw=pytest.fail)
    sections = [*REPORT.sections, Section("Only a figure", [replace(undrawable, name="other")])]
    bare = render(replace(REPORT, picture=undrawable, sections=sections), figures=False)
    assert set(bare) == {"report.html", "summary.json"}
    assert bare["summary.json"] == files["summary.json"]
    page = bare["report.html"].decode()
    assert "--no-figures" in page
    assert not re.search("<img|figures/|Only a figure", page)


def test_a_users_text_stays_text_everywhere(files):
    text = '"><b x=1>'
    frame = pd.DataFrame({(text, text): [text], (text, "b"): [text]})
    table = Table(text, frame, row_headings=1, marks={(0, 1): text}, note=text)
    blocks = [text, Bullets([text]), table, replace(table, folded=True)]
    sections = [Section(text, blocks), Section(text, blocks, folded=True)]
    warnings, picture = [Notice(text, f"{text}. {text}")], replace(PICTURE, caption=text)
    report = Report(text, [text] * 2, warnings, [text], sections, [text], {text: WIDE})
    page = html_page(replace(report, read=[(text, text)], picture=picture), True, files)
    summary = json.loads(render(report)["summary.json"])
    for shown in (page, render(index_report({text: summary}))["report.html"]):
        assert b"<b " not in shown
        assert b"&#34;&gt;&lt;b x=1&gt;" in shown


def test_the_index_shows_each_answer_picture_and_first_warnings(files):
    summary = json.loads(files["summary.json"])
    many = [{"code": f"c{i}", "message": f"Trouble {i}. Detail."} for i in range(5)]
    older = {"title": "Older", "answer": ["Then."], "synthetic": True, "warnings": many}
    report = index_report({"a b": summary, "old": older}, {"a b": files["figures/picture.png"]})
    page = render(report)["report.html"]
    assert page.count(b"<img") == 1 and b'href="a%20b/report.html"' in page
    text = text_of(page)
    assert all(s in text for s in ("Then.", "Trouble 2.", "has 2 more", "of old are synthetic"))
    assert not any(s in text for s in ("The rest.", "Trouble 3", "Detail."))


def test_headings_span_their_columns_and_rows():
    names = pd.MultiIndex.from_tuples([("Area", ""), ("Trend", "Estimate"), ("Trend", "Kind")])
    rows = [["N", "+3.9% (3.7 to 4.2)", "a"], ["N", "1.0E-4", "b"], ["S", "n/a", "c"]]
    (upper, lower), groups = grid(Table("", pd.DataFrame(rows, columns=names), row_headings=1))
    assert [(c.text, c.rows, c.columns) for c in upper] == [("Area", 2, 1), ("Trend", 1, 2)]
    assert [(c.text, c.numeric) for c in lower] == [("Estimate", True), ("Kind", False)]
    assert [[len(row) for row in group] for group in groups] == [[3, 2], [3]]
    assert (groups[0][0][0].text, groups[0][0][0].rows) == ("N", 2)


@pytest.mark.parametrize("text", ["95%", "97.5%", "99.99%", "57%", "68.27%"])
def test_a_level_is_never_rounded_to_another(text):
    assert formats.level(float(text[:-1]) / 100) == text


def test_the_answer_its_picture_and_what_was_read_fit_a_laptops_first_screen(files, tmp_path):
    shown = browser.measure(files["report.html"], tmp_path, width=1280)
    assert shown.pop("first_screen") < 660  # what a browser leaves of a screen 768 pixels high
    assert shown == {"images": 1, "broken": 0, "overflow": False, "fetched": 0}


def test_a_phone_does_not_scroll_sideways(files, tmp_path):
    assert not browser.measure(files["report.html"], tmp_path, width=340)["overflow"]


def test_folded_parts_open_in_print(tmp_path):
    long = Table("Long", pd.DataFrame({"Row": range(150)}), folded=True)
    report = Report("A title", ["Short."], sections=[Section("Folded", [long], folded=True)])
    assert browser.printed_sheets(render(report)["report.html"], tmp_path) >= 3


def test_a_line_cannot_end_inside_a_signed_number_or_an_option():
    text = "From -0.8 to 3.2e-18 at ages 5-9; give --max-age <b>."
    page = render(Report("A title", [text]))["report.html"]
    assert re.findall('"whole">(.*?)<', page.decode()) == ["-0.8", "3.2e-18", "--max-age"]
    assert text.replace("<b>", "&lt;b&gt;") in text_of(page)
