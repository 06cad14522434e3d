import pandas as pd
import pytest

from ttepe import InputError, store
from ttepe.partition.model.trend import Partition, partition_trend
from ttepe.partition.report.page import partition_report
from ttepe.report.render import data_files, html_page

ODD = "=1+1 <b>../$x$"
OPTIONS = {"years": "2005-2008", "bootstraps": 40}


@pytest.fixture(scope="module")
def table(population):
    counts = population[0]
    rarer = counts.copy()
    rarer[["diagnoses", "case_person_years", "case_deaths"]] //= 2
    thin = counts.assign(diagnoses=0, case_person_years=0, case_deaths=0)
    return pd.concat(
        [counts.assign(area="North"), rarer.assign(area=ODD), thin.assign(area="Isle")]
    )


@pytest.fixture(scope="module")
def result(table):
    return partition_trend(table, by="area", **OPTIONS)


def test_a_stratum_gets_what_it_would_get_alone(table, result):
    alone = partition_trend(table, where={"area": "North"}, **OPTIONS)
    assert result.contributions.columns[0] == "stratum"
    pd.testing.assert_frame_equal(
        result.stratum("North").contributions, alone.contributions, rtol=1e-3
    )
    ratio = result.stratum(ODD).prevalence.total / alone.prevalence.total
    assert ratio.to_numpy() == pytest.approx(0.5, rel=0.02)  # halved counts were rounded down


def test_a_thin_stratum_is_named_and_does_not_stop_the_others(table, result):
    assert set(result.strata) == {"North", ODD}
    assert result.warnings[0].code == "stratum_not_fitted"
    assert result.warnings[0].message.startswith("There is no result for area Isle. Too few events")
    with pytest.raises(InputError, match="no result for the stratum 'Isle'"):
        result.stratum("Isle")
    with pytest.raises(InputError, match=r"No stratum could be fitted.*area Isle.*Too few events"):
        partition_trend(table[table.area == "Isle"], by="area")


def test_the_report_labels_strata_and_keeps_their_text_as_text(result, tmp_path):
    store.save(result, tmp_path)
    page = partition_report(store.load(Partition, tmp_path))
    assert "North" in page.answer[0] and "area " in page.answer[0]
    assert set(page.summary["strata"]) == {"North", ODD}
    assert b"\n'=1+1" in data_files(page)["contributions.csv"]
    assert b"<b>../" not in html_page(page, False, {})
    names = [block.name for s in page.sections for block in s.blocks if hasattr(block, "draw")]
    assert len(set(names)) == 12 and all(name.isidentifier() for name in names)
