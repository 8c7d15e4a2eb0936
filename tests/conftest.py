import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import factorgraph as fg

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(params=fg.kernel_variants())
def variant(request, monkeypatch):
    """Runs a test on each kernel variant that this processor has."""
    monkeypatch.setenv("FACTORGRAPH_KERNELS", request.param)
    return request.param


@pytest.fixture(scope="session")
def data():
    """Other people's models and matrices, which are no part of the project."""
    if not os.environ.get("SOURLAS_TEST_DATA"):
        pytest.skip("SOURLAS_TEST_DATA does not name a folder of third-party test data")
    return Path(os.environ["SOURLAS_TEST_DATA"])


@pytest.fixture
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
