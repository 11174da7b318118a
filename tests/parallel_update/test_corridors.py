"""Every controlled vehicle gets a corridor, and no two can meet while they keep to them."""

import itertools

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import cr_mcts_reach as crm
from cr_mcts_reach import finishing
from scenarios.builder import Sketch, arc, line, path_along

PLANNER = {"planner": "parallel-update", "original": False}


def widened(result, k):
    """The vehicle's rectangle along its path, swept over a fine grid of each box of its corridor."""
    corners = np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]]) * [result.ego_length / 2, result.ego_width / 2]
    outline = corners[:, 0] + 1j * corners[:, 1]
    strips = []
    for s_min, s_max, d_min, d_max in result.corridors[0].steps[k].boxes[:, :4]:
        s = np.linspace(s_min, s_max, 2 + int(s_max - s_min))
        centres = result.frame.to_cartesian(s[:, None] + [0, 0], [d_min, d_max]) @ [1, 1j]
        bodies = centres[..., None] + np.exp(1j * result.frame.heading(s))[:, None, None] * outline
        pairs = np.hstack([bodies[:-1], bodies[1:]]).reshape(len(s) - 1, -1)
        strips.extend(shapely.convex_hull(shapely.multipoints(np.stack([pairs.real, pairs.imag], axis=-1))))
    return np.array(strips)


def overlaps(result):
    everyone = [result, *result.partners.values()]
    return [
        k
        for k in range(len(result.witness.time))
        for a, b in itertools.combinations([widened(own, k) for own in everyone], 2)
        if shapely.STRtree(a).query(b, predicate="intersects").size
    ]


def assert_own_corridors(result, partners):
    assert result.ok, result.reason
    assert set(result.partners) == set(partners), result.notes
    for own in (result, *result.partners.values()):
        (corridor,) = own.corridors
        for step, s, d in zip(corridor.steps, own.witness.s, own.witness.d, strict=True):
            assert step.region.distance(shapely.Point(s, d)) < 0.05
        assert corridor.steps[-1].area > 1.0
    assert overlaps(result) == []


@pytest.mark.parametrize("name", ["shared_gap", "boxed_in"])
def test_two_planning_problems(name):
    assert_own_corridors(crm.compute(crm.example_path(name), **PLANNER), [902])


def test_the_corridors_would_overlap_if_they_were_not_cut(monkeypatch):
    monkeypatch.setattr(finishing, "separated", lambda results: results)
    assert overlaps(crm.compute(crm.example_path("shared_gap"), **PLANNER))


@settings(max_examples=8)
@given(st.lists(st.integers(0, 2), min_size=1, max_size=3), st.booleans(), st.integers(0, 100))
def test_a_platoon_on_a_straight_or_curved_road(lanes, curved, seed):
    sketch, generator = Sketch("Platoon", duration=4), np.random.default_rng(seed)
    road = sketch.road(arc((0, 90), 90, -np.pi / 2, np.pi / 2) if curved else line((0, 0), (300, 0)), lanes=3)
    partners = [
        sketch.vehicle(path_along(road[lane]), 30 + 10 * i, generator.uniform(9, 12))
        for i, lane in enumerate(lanes)
    ]
    sketch.ego(tuple(road[1].center_vertices[4 if curved else 2]), 11, orientation=0.2 * curved)
    result = crm.compute(sketch.scenario, sketch.problems, controlled=partners, seed=seed, **PLANNER)
    assert_own_corridors(result, partners)


@pytest.mark.parametrize(
    ("name", "controlled", "partners"),
    [
        ("C-DEU_B471-1_5_T-1", [], [801]),
        ("C-DEU_B471-1_3_T-1", [58814], [58814]),  # its first orientation is 0.24 rad off its course
        ("USA_US101-6_1_T-1", [397], [397]),
        ("USA_US101-6_1_T-1", [397, 410, 417], [397, 410, 417]),
    ],
)
def test_public_scenarios(public_scenarios, name, controlled, partners):
    result = crm.compute(public_scenarios / "public" / f"{name}.xml", controlled=controlled, **PLANNER)
    assert_own_corridors(result, partners)
