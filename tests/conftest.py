import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference():
    """The folder of public reference data, which is not part of the project."""
    folder = os.environ.get("TTEPE_REFERENCE_DATA")
    if not folder:
        pytest.skip("TTEPE_REFERENCE_DATA is not set, so the public reference data are missing")
    return Path(folder)
