import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("pycmc", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("pycmc")


@pytest.fixture(scope="session")
def data():
    """The folder of real market and mortality data, which the project does not ship."""
    if not os.environ.get("PYCMC_DATA"):
        pytest.skip("PYCMC_DATA is not set, so the real data is not at hand")
    return Path(os.environ["PYCMC_DATA"])
