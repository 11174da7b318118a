import os
from importlib import import_module
from pathlib import Path

import pytest
from hypothesis import settings

import cr_mcts_reach as crm
from cr_mcts_reach.cli import main

os.environ["MPLBACKEND"] = "agg"
pytest.register_assert_rewrite("tests.oracle")

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_configure(config):
    # Its first import builds a Cython module, which parallel workers would write over each other.
    import_module("commonroad_reach.data_structure.reach.reach_interface")


@pytest.fixture(scope="session")
def public_scenarios():
    """The folder that holds thesis/, public/ and formats/."""
    folder = os.environ.get("CR_MCTS_REACH_SCENARIOS")
    if not folder:
        pytest.skip("CR_MCTS_REACH_SCENARIOS is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def crossing():
    return crm.compute(crm.example_path("crossing"), alternatives=2)


@pytest.fixture
def command(capfd):
    """Run the command in this process, and return its exit code, stdout and stderr."""

    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        return code, *capfd.readouterr()

    return run


@pytest.fixture
def closed_figures():
    """For tests that leave figures with pyplot."""
    yield
    import_module("matplotlib.pyplot").close("all")
