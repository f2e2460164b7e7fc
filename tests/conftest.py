import os

import pytest
from hypothesis import settings

import paramgrid.mesh.gallery  # noqa: F401
from tests.support import DATA

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    asked = os.environ.get("CI") or item.config.option.markexpr
    if item.get_closest_marker("long") and not (DATA.is_dir() or asked):
        pytest.skip("a run without the real data is kept short; `pytest -m long` runs this")
