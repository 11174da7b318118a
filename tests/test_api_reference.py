"""The API reference leaves out nothing that a user can call or is handed."""

import inspect
import pkgutil
import re
import typing
from pathlib import Path

import pytest

import cr_mcts_reach as crm

PAGE = (Path(__file__).parents[1] / "docs/api.md").read_text(encoding="utf-8")
ENTRIES = dict(re.findall(r"(?m)^::: (\S+)\n((?: .*\n)*)", PAGE))  # each name with its options


@pytest.mark.parametrize("name", crm.__all__)
def test_every_public_name_has_an_entry(name):
    assert f"cr_mcts_reach.{name}" in ENTRIES


def test_every_class_that_a_function_returns_has_an_entry():
    documented = [pkgutil.resolve_name(name) for name in ENTRIES]
    for function in filter(inspect.isfunction, documented):
        returned = typing.get_type_hints(function)["return"]
        assert returned in documented or not returned.__module__.startswith("cr_mcts_reach")


def test_every_listed_member_exists():
    """mkdocstrings skips an unknown member without a warning."""
    for name, options in ENTRIES.items():
        for member in re.findall(r"\w+", " ".join(re.findall(r"members: \[(.*)\]", options))):
            assert hasattr(pkgutil.resolve_name(name), member), f"{name}.{member}"
