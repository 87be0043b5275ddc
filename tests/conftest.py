"""Fixtures for all tests."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent
SHARED = Path(os.environ.get("STOCHPROF_SHARED", ROOT.parent / "shared"))


@pytest.fixture(scope="session")
def shared():
    """The folder of public data sets and reference results, which is not part of the project."""
    if not (SHARED / "reference").is_dir():
        pytest.skip("the public reference data is absent; set STOCHPROF_SHARED to its folder")
    return SHARED


@pytest.fixture(scope="session")
def samples():
    return ROOT / "sample_data"
