"""Sets against traffic that gives way."""

import numpy as np
import pytest
import shapely

import cr_mcts_reach as crm
from cr_mcts_reach.planners.sp_mcts import model as m
from cr_mcts_reach.scene.frame import SPACING
from cr_mcts_reach.scene.shapes import rectangles
from cr_mcts_reach.traffic import reaction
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


def test_the_occupancy_covers_the_reaction_to_any_trajectory_of_the_schedule(scene):
    result = crm.compute(scene, original=False)
    model = m.model_of(scene, np.zeros((1, scene.steps, 2)), m.Effort())
    reactors, lags = model.reactors, []
    assert any(option.chosen and option.lateral == "left" for option in result.decisions[0].options)
    signalled = scene.start.d + 3.5
    for path in sampled(result, 120):
        drivers = np.zeros(len(reactors.rows) * reaction.FIELDS)
        for k, (s, d, speed, _) in enumerate(path[:-1]):
            station = round(s / SPACING)
            size = (result.ego_length / 2, result.ego_width / 2)
            ego = reaction.EgoView(station, s - station * SPACING, d, signalled, speed, *size)
            reaction.react(reactors, model.idm, ego, k, scene.dt, k % 5 == 0, drivers, 0)
            for r in np.flatnonzero(drivers[:: reaction.FIELDS] > 0.01) if k % 6 == 5 else ():
                pose = np.array([reaction.lagging_pose(reactors, r, k + 1, drivers[r * reaction.FIELDS])])
                claimed = result.reactions[scene.traffic.ids[reactors.rows[r]]][k + 1]
                body = shapely.Polygon(rectangles(pose, *2 * reactors.size[r])[0])
                assert shapely.Polygon(claimed).buffer(0.02).contains(body)
        lags.append(drivers[:: reaction.FIELDS].max())
    assert min(lags) > 1
    assert np.ptp(lags) > 0.3
