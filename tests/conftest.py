import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    max_examples=20,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture(scope="session")
def data_folder():
    if not os.environ.get("SAMPLETS_DATA"):
        pytest.skip("SAMPLETS_DATA is not set")
    return Path(os.environ["SAMPLETS_DATA"]).absolute()
