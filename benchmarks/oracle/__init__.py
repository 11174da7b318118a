"""A judge of result.json that shares no code with cr_mcts_reach, so that it shares none of its mistakes."""

from typing import Any

from commonroad.scenario.scenario import Scenario

from benchmarks.oracle import claims, clearance, dynamics, escape
from benchmarks.oracle.faults import Document, Fault, Kind
from benchmarks.oracle.motion import Motion
from benchmarks.oracle.world import World

__all__ = ["Fault", "Kind", "braking_suffices", "judge"]


def judge(document: Document, scenario: Scenario, start: Any = None) -> list[Fault]:
    """The first fault of each kind in an ok result.

    `start` is the planning problem's initial state. Without it, the document's own `start` is believed.
    """
    world, motion = World(document, scenario), Motion(document["witness"])
    first: dict[Kind, Fault] = {}
    for fault in (
        *clearance.faults(document, world, motion),
        *dynamics.faults(document, motion, start),
        *escape.faults(document, world, motion),
        *claims.faults(document, world, motion),
    ):
        first.setdefault(fault.kind, fault)
    return list(first.values())


def braking_suffices(document: Document, scenario: Scenario) -> bool:
    """Whether full braking along the lane stays clear and on the road, so that a refusal was needless."""
    return escape.braking_suffices(document, World(document, scenario))
