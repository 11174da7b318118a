import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def public_scenarios():
    """The folder that holds thesis/, public/ and formats/."""
    folder = os.environ.get("CR_MCTS_REACH_SCENARIOS")
    if not folder:
        pytest.skip("CR_MCTS_REACH_SCENARIOS is not set")
    return Path(folder)
