"""Sets against traffic that gives way."""

import numpy as np
import pytest
import shapely

import cr_mcts_reach as crm
from cr_mcts_reach.planners.common.drivers import driver_model
from cr_mcts_reach.planners.sp_mcts.reactors import reactors_of
from cr_mcts_reach.poses import new_poses
from cr_mcts_reach.scene.frame import SPACING
from cr_mcts_reach.scene.shapes import rectangles
from cr_mcts_reach.traffic import reaction
from examples.custom_driver import gipps
from tests.oracle import assert_sound, positions, sampled

TARGET_LANE = 1.75  # its right edge


@pytest.fixture(scope="module")
def scene():
    return crm.load_scene(crm.example_path("dense_merge"), config=crm.Config(traffic="reactive"))


def leftmost(result):
    return max(positions(step).bounds[3] for corridor in result.corridors for step in corridor.steps)


def test_only_reactive_traffic_opens_the_target_lane(scene):
    predicted, reactive = crm.compute(scene, traffic="predicted", alternatives=5), crm.compute(scene)
    assert_sound(predicted)
    assert_sound(reactive)
    assert max(map(leftmost, predicted.alternatives)) < TARGET_LANE < reactive.witness.y[-1] - 0.8
    assert not predicted.relies_on
    assert 106 in {reliance.obstacle_id for reliance in reactive.relies_on}
    assert all(
        0 < reliance.braking <= reliance.braking_limit + 1e-9 == pytest.approx(3)
        for reliance in reactive.relies_on
    )


def test_drivers_who_may_not_be_asked_to_brake_leave_no_gap(scene):
    assert leftmost(crm.compute(scene, drivers={"max_braking": 0})) < TARGET_LANE


def spiteful(speed, desired_speed, gap, leader_speed):
    """Brakes for a leader far ahead and not for a near one, so the mildest reaction is not the farthest's."""
    return gipps(speed, desired_speed, gap, leader_speed) if gap > 2.5 else 0.0


def test_a_driver_model_that_is_not_monotonic_gets_no_credit(scene):
    result = crm.compute(scene, driver_model=spiteful, original=False)
    assert result.ok
    assert not result.relies_on or "one_reaction" in {caveat.kind for caveat in result.caveats}


@pytest.mark.parametrize("model", [None, gipps])
def test_the_occupancy_covers_the_reaction_to_any_trajectory_of_the_schedule(scene, model):
    result = crm.compute(scene, original=False, driver_model=model)
    assert any(option.chosen and option.lateral == "left" for option in result.decisions[0].options)
    assert not result.caveats
    with driver_model(scene.config.updated(driver_model=model)) as idm:
        lags = [largest_lag(scene, result, reactors_of(scene, idm), path) for path in sampled(result, 120)]
    assert min(lags) > 1
    assert np.ptp(lags) > 0.3


def largest_lag(scene, result, reactors, path):
    """Asserts that each driver who reacts to this path stays inside the outline that the result claims."""
    drivers, signalled = np.zeros(len(reactors.rows), reaction.DRIVER), scene.start.d + 3.5
    for k, (s, d, speed, _) in enumerate(path[:-1]):
        station = round(s / SPACING)
        ego = reaction.EgoView(station, s - station * SPACING, d, signalled, speed, *scene.ego.half_size)
        reaction.react(reactors, drivers, ego, k)
        for r in np.flatnonzero(drivers["lag"] > 0.01) if k % 6 == 5 else ():
            pose = new_poses(*reaction.lagging_pose(reactors.intent[r], k + 1, drivers[r].lag))
            claimed = result.reactions[scene.traffic.ids[reactors.rows[r]]][k + 1]
            body = shapely.Polygon(rectangles(pose, *2 * reactors.half_size[r]))
            assert shapely.Polygon(claimed).buffer(0.02).contains(body)
    return drivers["lag"].max()
