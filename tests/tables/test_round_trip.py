"""Random tables, written in random forms, read back unchanged."""

import csv
import io
from datetime import date, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.tables.agency_rules import RULES
from ttepe.birth.reading.diagnoses import read_diagnoses
from ttepe.messages import InputError

SEEDED = settings(max_examples=15, derandomize=True, deadline=None, database=None)
NAMES = ["=1+1", "<b>x</b>", "../up", "NA", "Île-de-France", "a;b, c", "Côte d'Or", "#2", "12"]
HEADERS = {
    "birth_year": ["birth_year", " Year of\nbirth ", "COHORT"],
    "age": ["age", "Age (years)", "AGE AT DIAGNOSIS"],
    "year": ["year", "Calendar Year"],
    "diagnoses": ["diagnoses", "New cases*", "Count"],
    "population": ["population", "Person-years", "POP"],
}


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def random_cells(rng):
    names = sorted(rng.choice(NAMES, rng.integers(1, 4), replace=False).tolist())
    first, youngest = pick(rng, [0, 1990]), rng.integers(4)
    axes = [names, range(first, first + rng.integers(2, 6)), range(youngest, youngest + 4)]
    cells = pd.MultiIndex.from_product(axes, names=["stratum", "birth_year", "age"]).to_frame(False)
    cells["diagnoses"] = rng.integers(1, pick(rng, [30, 3000, 30000]), len(cells)).astype(float)
    cells["population"] = rng.integers(3e5, 3e7, len(cells)) / pick(rng, [1, 10])
    cells.loc[1 + rng.choice(len(cells) - 1, 2), "diagnoses"] = np.nan
    return cells.drop(1 + rng.choice(len(cells) - 1, 1)).reset_index(drop=True)


def laid_out(rng, cells, role, wide):
    """Rows of cells, header first. Labels are text, and figures floats."""
    frame = cells.assign(year=cells["birth_year"] + cells["age"]).astype({"diagnoses": object})
    frame["diagnoses"] = frame["diagnoses"].fillna(pick(rng, ["x", "*", "-", "<5"]))
    down, across = pick(rng, [("birth_year", "age"), ("year", "age"), ("age", "year")])
    if wide:
        frame = frame.pivot(index=["stratum", down], columns=across, values=role[0])
        frame = frame.add_prefix("Age " if across == "age" else "").assign(Total=99999.0)
        frame = frame.reset_index()
    else:
        frame = frame[rng.permutation(["stratum", down, across, *role])]
    header = [pick(rng, HEADERS.get(name, [name])) for name in frame]
    body = frame.sample(frac=1, random_state=rng).astype(object).fillna("").to_numpy().tolist()
    total = ["Total" if name == down else body[0][i] for i, name in enumerate(frame)]
    above = pick(rng, [[], [["Table 2. Diagnoses, by age"], []], [["Made", "1/2/2020"]]])
    below = pick(rng, [[], [total], [[], ["Source: a registry; synthetic"]]])
    return [*above, header, *body[:2], *pick(rng, [[], [[]]]), *body[2:], *below]


def saved(rng, rows, path):
    """Write the rows, and return the decimal mark."""
    if rng.random() < 0.2:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([f"'{v}" if str(v).startswith("=") else v for v in row])
        book.save(path)
        return "point"
    decimal, thousands = pick(rng, [(".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0")])
    marks = str.maketrans({".": decimal, ",": thousands})
    text = io.StringIO()
    writer = csv.writer(
        text,
        delimiter=pick(rng, ",;\t|"),
        lineterminator="\r\n",
        quoting=pick(rng, [csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    )
    for row in rows:
        writer.writerow(f"{v:,.10g}".translate(marks) if isinstance(v, float) else v for v in row)
    lines = text.getvalue().replace("\r\n", pick(rng, ["\n", "\r\n", "\r"]))
    path.write_bytes(lines.encode(pick(rng, ["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    return "point" if decimal == "." else "comma"


@SEEDED
@given(st.integers(0, 2**32), st.sampled_from(["together", "long", "wide"]))
def test_tables(tmp_path_factory, seed, layout):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("tables")
    cells, options = random_cells(rng), {}
    if layout == "wide":  # Years from 0 across the top could not be told from ages.
        cells["birth_year"] += 1990 * (cells["birth_year"] < 100)
    roles = ["diagnoses", "population"][: 1 + (layout == "together")]
    decimal = saved(rng, laid_out(rng, cells, roles, layout == "wide"), folder / "counts")
    if layout != "together":
        people = laid_out(rng, cells, ["population"], layout == "wide")
        while saved(rng, people, folder / "people") != decimal:
            pass
        options["population"] = folder / "people"
    try:
        table = read_diagnoses(folder / "counts", **options)
    except InputError as error:
        # The only thing that may be in doubt is 1,234, and the option named must settle it.
        assert "--decimal" in str(error)
        table = read_diagnoses(folder / "counts", decimal=decimal, **options)
    pd.testing.assert_frame_equal(table.cells[list(cells)], cells, check_exact=True)


@SEEDED
@given(
    st.lists(
        st.tuples(st.dates(date(2000, 1, 1), date(2003, 12, 31)), st.integers(0, 2000)),
        min_size=1,
        max_size=30,
    ),
    st.sampled_from(
        ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d%b%Y", "%B %d, %Y", "%Y%m%d"]
    ),
)
def test_line_lists(tmp_path_factory, people, spelling):
    rows = [["ID", "Date of birth", "Date of diagnosis"]]
    expected = np.zeros((4, 13))
    for person, (born, days) in enumerate(people):
        first = born + timedelta(days)
        expected[born.year - 2000, first.year - born.year] += 1
        for day in (first + timedelta(400), first):
            rows.append([person, born.strftime(spelling), day.strftime(spelling)])
    path = tmp_path_factory.mktemp("lists") / "list"
    saved(np.random.default_rng(len(people)), rows, path)
    births = pd.DataFrame({"birth_year": range(2000, 2004), "births": 100})
    options = {
        "population": births,
        "observed": "2000-2015",
        "cohorts": "2000-2003",
        "ages": "0-12",
    }
    try:
        table = read_diagnoses(path, **options)
    except InputError as error:
        assert "--date-order" in str(error)
        assert all(int(cell[:2]) <= 12 >= int(cell[3:5]) for row in rows[1:] for cell in row[1:])
        table = read_diagnoses(path, date_order="mdy" if spelling[1] == "m" else "dmy", **options)
    np.testing.assert_array_equal(table.cells["diagnoses"], expected.ravel())


def banded_cells(rng):
    """A table by sex, year and age band, as its first years and widths."""
    widths = {"age": pick(rng, [1, 3, 5]), "year": pick(rng, [1, 1, 2])}
    axes = [["F", "M"], 1998 + widths["year"] * np.arange(4), widths["age"] * np.arange(4)]
    cells = pd.MultiIndex.from_product(axes, names=["stratum", "year", "age"]).to_frame(False)
    for name, width in widths.items():
        cells[f"{name}_to"] = cells[name] + width - 1
    cells["diagnoses"] = rng.integers(11, 3000, len(cells)).astype(float)
    cells["population"] = 100.0 * rng.integers(1000, 9000, len(cells))
    return cells, widths


def in_forms(rng, cells, widths):
    """The rows of a file in a random mix of forms, and the options that its forms may need."""
    settles = {"--latest-year": {"latest_year": 2025}, "--counts": {"counts": "incident"}}
    settles |= {f"--{name}-width": {f"{name}_width": width} for name, width in widths.items()}
    frame, above, units = cells.copy(), [], {}
    if rng.random() < 0.5:
        total = frame.groupby(["year", "year_to", "age", "age_to"], as_index=False).sum()
        frame = pd.concat([frame, total.assign(stratum=pick(rng, ["T", "Both", "Total", "0"]))])
    ages = pick(rng, ["{}", "{}-{}", "{} to {} years", "Y{}-{}", "[{},{}]"])
    frame["age"] = list(map(ages.format, frame["age"], frame["age_to"]))
    years = pick(
        rng,
        [lambda a, b: f"{a}", lambda a, b: f"{a % 100:02}", lambda a, b: f"{a}-{max(b, a + 1)}"],
    )
    frame["year"] = list(map(years, frame["year"], frame["year_to"]))
    header = {"diagnoses": "Diagnoses", "population": "Person-years"}
    if base := pick(rng, [None, None, ("per 100,000", 1e5), ("per 1,000", 1e3)]):
        frame["diagnoses"] *= base[1] / frame["population"]
        where = pick(rng, ["header", "title", "units"])
        header["diagnoses"] += f" ({base[0]})" * (where == "header")
        above += [[f"Table 1. Rate of new diagnoses {base[0]}"]] * (where == "title")
        units = {"diagnoses": base[0], "population": "number"} if where == "units" else {}
    if rng.random() < 0.3:
        frame["population"] /= 1000
        header["population"] += " (thousands)"
    order = rng.permutation(["stratum", "year", "age", "diagnoses", "population"]).tolist()
    body = frame[order].sample(frac=1, random_state=rng).astype(object).to_numpy().tolist()
    head = [[{**header, "stratum": "Sex"}.get(name, name) for name in order]]
    head += [[units.get(name, "") for name in order]] * bool(units)
    below = pick(rng, [[], [[], ["Source: a registry; synthetic"]]])
    return [*above, *head, *body, *below], settles


@SEEDED
@given(st.integers(0, 2**32))
def test_meanings(tmp_path_factory, seed):
    """The same cells come back, or a refusal names an option with which they do."""
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("forms") / "table"
    cells, widths = banded_cells(rng)
    rows, settles = in_forms(rng, cells, widths)
    settles["--decimal"] = {"decimal": saved(rng, rows, path)}
    options = {"by": "sex"}
    while True:
        try:
            table = read_diagnoses(path, **options)
            break
        except InputError as error:
            named = [flag for flag in settles if flag in str(error)]
            assert named, error
            options |= settles.pop(named[0])
    found = table.cells.sort_values(["stratum", "year", "age"], ignore_index=True)[list(cells)]
    # Rates are written to ten significant digits.
    pd.testing.assert_frame_equal(found, cells, check_dtype=False, rtol=1e-8)


def as_an_agency(rng, true):
    """The text of a file with true counts [year, age], its options, its rule and its area."""
    rule = pick(rng, [int, *RULES])
    footnote, options = RULES.get(rule, ("", {}))
    footnote, options = pick(rng, [(footnote, {}), ("", dict(options))])
    ages = [f"Age {age}" for age in range(5, 5 + true.shape[1])]
    if rng.random() < 0.5:
        ages = ["Kindergarten", *(f"Grade {grade}" for grade in range(1, len(ages)))]
        options["grade_age"] = "1=6"
    year = pick(
        rng, [str, lambda year: f"{year}{(year + 1) % 100}", lambda year: f"{year}/{year + 1}"]
    )
    frame = pd.DataFrame(true, columns=ages).map(rule).astype(object)
    frame.insert(0, "Year", [year(2010 + i) for i in range(len(true))])
    frame.insert(1, "Area", area := pick(rng, ["None", "NA", "01"]))
    layout = pick(rng, ["wide", "parts", "long"])
    if layout == "parts":
        young = frame.assign(Part="Total, young", **dict.fromkeys(ages[2:], ".."))
        old = frame.assign(Part="Total, old", **dict.fromkeys(ages[:2], ".."))
        frame = pd.concat([young, old])
        options["where"] = {"Part": ["Total, young", "Total, old"]}
    elif layout == "long":
        name = "Grade" if "grade_age" in options else "Age"
        frame = frame.melt(["Year", "Area"], var_name=name, value_name="Diagnoses")
        if rule is int:
            frame, options["absent"] = frame[frame["Diagnoses"] != 0], "0-0"
    title = pick(rng, ["", "Synthetic first diagnoses\n"])
    return (
        f'{title}{frame.to_csv(index=False)}"{footnote}"\n',
        {"by": "Area", **options},
        rule,
        area,
    )


@settings(SEEDED, max_examples=40)
@given(st.integers(0, 2**32))
def test_agencies_forms(seed):
    """Each cell gets just the counts that its agency would print as it printed the true one."""
    rng = np.random.default_rng(seed)
    true = rng.poisson([14, 9, 6, 4, 3, 2], (12, 6))
    text, options, rule, area = as_an_agency(rng, true)
    people = pd.DataFrame({"birth_year": range(2000, 2017), "births": 5000, "Area": area})
    people = pick(rng, [people, pa.table(people), io.StringIO(people.to_csv(index=False))])
    cells = read_diagnoses(io.StringIO(text), population=people, **options).cells
    cells = cells.sort_values(["year", "age"])
    alike = [[n for n in range(60) if rule(n) == rule(count)] for count in true.ravel()]
    assert set(cells["stratum"]) == {area}
    assert cells["age"].tolist() == [*range(5, 11)] * 12
    assert cells["at_least"].fillna(cells["diagnoses"]).tolist() == list(map(min, alike))
    assert cells["at_most"].fillna(cells["diagnoses"]).tolist() == list(map(max, alike))
