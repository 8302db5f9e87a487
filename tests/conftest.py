import os
from pathlib import Path

import pytest


@pytest.fixture(autouse=True, scope="session")
def _own_cache(tmp_path_factory):
    os.environ["EPIC_CACHE"] = str(tmp_path_factory.mktemp("cache"))
    os.environ["EPIC_DEBUG"] = "1"


@pytest.fixture
def shared():
    """The folder of outside data beside the checkout. Tests that use it skip without it."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the shared data is not here")
    return folder
