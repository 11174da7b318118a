"""Actions, dynamics and costs against closed forms."""

import math

import numpy as np
import pytest

from cr_mcts_reach.planners.tactical import model as m
from cr_mcts_reach.planners.tactical.actions import available
from cr_mcts_reach.planners.tactical.rewards import cooperative_cost, own_cost
from cr_mcts_reach.planners.tactical.stage import NO_DECISION
from scenarios.builder import Sketch, beside, path_along
from scenarios.recipes.tactical import lane_drop, merge_make_room, merge_open_gap
from tests.tactical.helpers import game_of, highway, scripted

ALWAYS = {m.KEEP, m.ACCELERATE, m.DECELERATE}


def actions_of(sketch, **changes):
    bits = available(*game_of(sketch, **changes), 0, 0)
    return {action for action in range(m.ACTIONS) if bits >> action & 1}


@pytest.mark.parametrize(("y", "changes"), [(0, {m.LEFT}), (3.5, {m.LEFT, m.RIGHT}), (7, {m.RIGHT})])
def test_lane_changes_need_a_lane(y, changes):
    sketch, _ = highway(3)
    sketch.ego((20, y), 15)
    assert actions_of(sketch) == ALWAYS | changes
    assert actions_of(sketch, lateral=False) == ALWAYS


def test_a_solid_line_bars_the_change():
    sketch, lanes = highway()
    beside(*lanes, solid=True)
    sketch.ego((20, 0), 15)
    assert actions_of(sketch) == ALWAYS


@pytest.mark.parametrize(("lane", "start", "leads"), [(0, 60, True), (1, 60, False), (0, 5, False)])
def test_keeping_the_gap_needs_a_leader(lane, start, leads):
    sketch, lanes = highway()
    sketch.vehicle(path_along(lanes[lane]), start, 15)
    sketch.ego((20, 0), 15)
    assert (m.FOLLOW in actions_of(sketch)) == leads


@pytest.mark.parametrize("cause", ["lane end", "parked car"])
def test_stopping_ends_before_the_stopping_point(cause):
    sketch = Sketch("Stop")
    lane_drop(sketch, 2, 100 if cause == "lane end" else 400)
    if cause == "parked car":
        sketch.parked((102.25, 0))
    sketch.ego((20, 0), 15)
    assert actions_of(sketch) == ALWAYS | {m.STOP, m.LEFT}
    model, state = game_of(sketch, horizon=20)
    trace, valid = scripted(model, state, [m.STOP] * 20)
    assert valid
    assert trace[-1, 0]["v"] < 0.1
    assert 70 < trace[-1, 0]["s"] - state[0]["s"] + 4.508 / 2 < 80

    trace, valid = scripted(model, state, [m.KEEP] * 20)
    assert not valid
    assert (len(trace) - 1) / 10 == pytest.approx((80 - 4.508 / 2) / 15, abs=0.15)
    assert trace[-1, 0]["invalid_cost"] >= 10_000


@pytest.mark.parametrize(("action", "a"), [(m.KEEP, 0), (m.ACCELERATE, 1.5), (m.DECELERATE, -1.5)])
def test_point_mass_actions_and_their_costs(action, a):
    sketch, _ = highway()
    sketch.ego((20, 0), 15)
    model, state = game_of(sketch, tactical={"speed_weight": 2, "acceleration_weight": 3})
    end = scripted(model, state, [action] * 3)[0][-1]
    assert end[0]["s"] - state[0]["s"] == pytest.approx(15 * 3 + a * 9 / 2)
    assert end[list(m.COSTS)][0].tolist() == pytest.approx(
        [0, 2 * abs(a) * 9 / 2, 3 * a**2 * 3, 0, 0], abs=1e-6
    )


def test_following_is_the_idm_and_the_distance_costs_its_inverse():
    sketch, _ = highway()
    sketch.ego((20, 0), 14)
    sketch.ego((50, 0), 10)
    model, state = game_of(sketch, desired_speed=20)
    first = scripted(model, state, [m.FOLLOW])[0][1, 0]
    gap, wanted = 30 - 4.508, 2 + 14 * 1.0 + 14 * 4 / (2 * math.sqrt(1.5 * 2))
    assert first["a"] == pytest.approx(1.5 * (1 - (14 / 20) ** 4 - (wanted / gap) ** 2))
    assert first["distance_cost"] == pytest.approx(10 / gap * 0.1)


def test_the_lateral_controller_converges_at_its_gain():
    sketch, _ = highway()
    sketch.ego((20, 0), 15)
    ego = scripted(*game_of(sketch, horizon=8), [m.LEFT] + [m.KEEP] * 7)[0][:, 0]
    error = 3.5 - ego["d"]
    assert error.min() >= 0
    assert error[60] / error[50] == pytest.approx(math.exp(-0.8), rel=0.1)
    assert np.abs(np.diff(ego["v_d"])).max() <= 2.0 * 0.1 + 1e-9
    assert ego[-1]["lane_change_cost"] == 3


def test_the_cooperative_cost_weighs_the_others_by_lambda():
    state = np.zeros(3, m.VEHICLE)
    state["speed_cost"], state["lane_change_cost"] = (1, 20, 300), (2, 0, 100)
    assert own_cost(state[2]) == 400
    assert [cooperative_cost(state, 0, share) for share in (0.0, 0.5, 1.0)] == [3, 213, 423]


def test_an_influenced_vehicle_repeats_its_recording_until_it_is_disturbed():
    sketch, lanes = highway()
    sketch.vehicle(path_along(lanes[0]), 20, 15)
    sketch.vehicle(path_along(lanes[0]), 10, 15)  # far closer than IDM would follow
    sketch.ego((70, 0), 15)
    model, state = game_of(sketch)
    assert model.players.tolist() == [0]
    left_alone, disturbed = (scripted(model, state, [first] * 3)[0] for first in (m.ACCELERATE, m.DECELERATE))
    assert left_alone[-1, 1:]["v"] == pytest.approx(15, abs=0.3)
    assert (disturbed[-1, 1:]["v"] < left_alone[-1, 1:]["v"] - 0.2).all()


def test_players_are_the_neighbours_in_other_lanes():
    assert game_of(merge_open_gap())[0].players.tolist() == [0, 1]
    assert len(game_of(merge_make_room())[0].players) == 3
    assert game_of(merge_make_room(), tactical={"players": 2})[0].players.tolist() == [0, 1]


def test_the_default_policy_leaves_an_ending_lane_only_through_a_gap():
    for blocked in (False, True):
        sketch = Sketch("Drop")
        (through,) = lane_drop(sketch, 2, 120)
        if blocked:
            sketch.vehicle(path_along(*through), 20, 15)
        sketch.ego((20, 0), 15)
        trace, _ = scripted(*game_of(sketch), [NO_DECISION])
        assert trace[-1, 0]["action"] == (m.DEFAULT if blocked else m.LEFT)
