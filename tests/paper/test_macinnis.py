import pytest

from ttepe.paper import macinnis
from ttepe.paper.comparison import SOURCE, agreement, compare
from ttepe.paper.options import PaperJob
from ttepe.paper.report import paper_report
from ttepe.report.page import Table
from ttepe.report.render import render


@pytest.fixture(scope="module")
def tables():
    job = PaperJob()
    return macinnis.tables(job, [macinnis.replicates(job, 0, job.size)])


def test_every_cell_but_the_misprint_is_reproduced(tables):
    cells = compare(tables, 1000).query("source == @SOURCE", local_dict={"SOURCE": SOURCE})
    assert len(cells) == 100
    (missed,) = cells[cells["verdict"] != "reproduced"].itertuples()
    assert (missed.table, missed.row, missed.quantity) == ("Table 3", "AE*=2", "bias_bp_final")
    assert missed.ours == pytest.approx(missed.published / 10, rel=0.25)  # printed to one digit
    ses = cells[cells["quantity"].str.startswith("se_")]
    assert ((ses["ours"] / ses["published"] - 1).abs() < 0.15).all()
    assert tables["table1"].filter(like="bias").abs().max().max() < 1e-8


def test_a_wrong_result_is_not_reproduced(tables):
    wrong = tables | {"table2": tables["table2"].assign(se_beta_bp=lambda t: 1.3 * t["se_beta_bp"])}
    cells = compare(wrong, 1000)
    assert set(cells.loc[cells["quantity"] == "se_beta_bp", "verdict"]) == {"not reproduced"}


def test_likelihood_is_more_precise_than_least_squares(tables):
    ml = tables["table2_ml"].query("parameter == 'beta_bp'")
    assert (ml["empirical_se"].to_numpy() < tables["table2"]["se_beta_bp"]).all()


def report_of(tables):
    return paper_report(PaperJob(), tables, compare(tables, 1000))


def changed(tables, name, row, **values):
    table = tables[name].copy()
    table.loc[row, list(values)] = list(values.values())
    return tables | {name: table}


def test_the_report_says_exactly_what_is_reproduced(tables):
    report = report_of(tables)
    for words in ("96 are reproduced within rounding", "3 more only within the 0.00015", "1 is an"):
        assert words in report.answer[0]
    assert ["misprint" in warning.message for warning in report.warnings] == [False, True]
    assert "0.000218" in render(report, figures=False)["report.html"].decode()


def test_the_count_follows_the_results(tables):
    exact = changed(tables, "table4", 0, bias_pd_final=0.0018)
    assert "97 are reproduced" in report_of(exact).answer[0]
    report = report_of(changed(tables, "table1", 2, bias_beta_bp=1e-6, bias_beta_pd=float("nan")))
    assert "94 are reproduced" in report.answer[0]
    assert "2 are not reproduced" in report.answer[0]
    assert report.warnings[0].message.startswith("MacInnis's Table 1 is not wholly reproduced")


@pytest.mark.parametrize("change", [{"bias_bp_final": 0.0007}, {"bias_beta_pd": 0.05}])
def test_a_misprint_needs_a_factor_of_ten_and_a_row_that_otherwise_agrees(tables, change):
    cells = agreement(compare(changed(tables, "table3", 0, **change), 1000))
    assert "apparent_misprint" not in set(cells["agreement"])


def test_the_four_tables_are_open_and_in_the_journals_layout(tables):
    section = report_of(tables).sections[0]
    shown = [block for block in section.blocks if isinstance(block, Table)]
    assert not section.folded and not any(table.folded for table in shown)
    assert [table.frame.shape for table in shown] == [(12, 7), (12, 11), (8, 6), (6, 6)]
    journal, ours = shown[1].frame.iloc[10:].to_numpy().tolist()
    printed = "0 0.1 Journal 4.5E-6 1.8E-4 7.1E-6 0.0017 2.0E-4 0.0094 2.7E-5 0.0023"
    assert " ".join(journal) == printed
    keys = [f"{what}_{name}" for name in macinnis.PARAMETERS for what in ("bias", "se")]
    computed = tables["table2"].loc[5, keys].tolist()
    assert list(map(float, ours[3:])) == pytest.approx(computed, rel=0.005)  # three digits
    assert {shown[2].frame.iat[cell] for cell in shown[2].marks} == {"0.002", "-0.00954"}
