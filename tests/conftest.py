import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from pycmc._native import cpu

settings.register_profile(
    "pycmc",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("pycmc")


@pytest.fixture(scope="session")
def data():
    """The folder of real market and mortality data, which the project does not ship."""
    if not os.environ.get("PYCMC_DATA"):
        pytest.skip("PYCMC_DATA is not set, so the real data is not at hand")
    return Path(os.environ["PYCMC_DATA"])


@pytest.fixture(params=cpu.supported)
def simd(request):
    """Run the test once on each instruction set that this machine has."""
    before = cpu.current()
    cpu.use(request.param)
    yield request.param
    cpu.use(before)
