"""Fixtures for all tests."""

import pytest
from hypothesis import settings

from tests import reference

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of public data sets and reference results, which is not part of the project."""
    if not reference.available():
        pytest.skip("the public reference data is absent; set STOCHPROF_SHARED to its folder")
    return reference.SHARED


@pytest.fixture(scope="session")
def samples():
    return reference.ROOT / "sample_data"
