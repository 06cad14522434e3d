import gc
import os
from pathlib import Path

import pytest

gc.set_threshold(100_000)  # by default, much of the time goes on searching the libraries' objects


@pytest.fixture(scope="session")
def reference():
    """The folder of public reference data, which is not part of the project."""
    folder = os.environ.get("TTEPE_REFERENCE_DATA")
    beside = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder and os.environ.get("CI") and beside.is_dir():
        return beside  # so a file that is missing from it fails its test
    if not folder:
        pytest.skip("TTEPE_REFERENCE_DATA is not set, so the public reference data are missing")
    return Path(folder)
