"""The manual's plain version of the paper's three steps gives the package's answers."""

import re
from pathlib import Path

import numpy as np
import pytest

import ttepe

PAGE = Path(__file__).parents[2] / "docs" / "by-hand.md"
POPULATION = 500_000
TRUTHS = {
    "the paper's design": {"beta_bp": 0.06, "beta_pd": 0.04},
    "eligible from age 5": {"beta_bp": 0.0, "beta_pd": 0.08, "eligible": [0.1, 0.2, 0.4, 0.5, 0.7]},
    "overdispersed": {"beta_bp": 0.08, "beta_pd": 0.02, "noise": 0.1},
}


@pytest.mark.parametrize("truth", TRUTHS.values(), ids=TRUTHS)
def test_the_page_and_the_package_agree(truth):
    code, page = re.search(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)[1], {}
    assert "ttepe" not in code
    exec(code, page)
    frame = ttepe.simulate(3, population=POPULATION, **truth)
    counts = frame.pivot(index="birth_year", columns="age", values="diagnoses").to_numpy()
    package = ttepe.fit(ttepe.read_diagnoses(frame))
    assert (package.dispersion > 2) == ("noise" in truth)

    bic = page["bic_by_ae"](counts, POPULATION)
    assert bic.argmin() == package.ae_star
    # The package stops its candidates' fits within about 0.001 of the lowest deviance.
    np.testing.assert_allclose(package.selection["bic"], bic[: len(package.selection)], atol=0.01)
    # Its main fit stops within 0.003 SEs of the optimum.
    estimates = np.array(page["plateau"](counts, POPULATION, package.ae_star))
    gap = estimates - package.estimates["estimate"]
    assert (gap.abs() < 0.01 * package.estimates["se"]).all()
