import pytest

from ttepe.paper import chain as paper
from ttepe.paper import macinnis
from ttepe.paper.comparison import SOURCE, compare
from ttepe.paper.options import PaperJob


@pytest.fixture(scope="module")
def tables():
    job = PaperJob()
    return macinnis.tables(job, [paper.simulate(job, 0, job.size)])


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
