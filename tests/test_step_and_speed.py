"""The planning step that a user asks for, and the speed that is wanted where nothing sets one."""

import numpy as np
import pytest

import cr_mcts_reach as crm
from tests.sketches import straight


def scene_of(sketch, **changes):
    return crm.load_scene(sketch.scenario, sketch.problem, config=crm.Config(**changes))


def moved(scene, time, speed):
    return scene.replanned(time=time, position=(30 + 10 * time, 0), orientation=0, speed=speed)


@pytest.mark.parametrize(
    ("own", "asked", "used"), [(0.01, 0.05, 0.05), (0.04, 0.05, 0.04), (0.1, 0.05, 0.1), (0.1, 1, 1)]
)
def test_the_step_is_the_nearest_multiple_and_a_difference_is_noted(own, asked, used):
    scene = scene_of(straight(dt=own)[0], dt=asked)
    result = crm.compute(moved(scene, 1, 10), original=False)
    assert result.ok
    np.testing.assert_allclose(np.diff(result.times), used)
    assert [f"the planning step is {used:g} s" in note for note in result.notes] == [True] * (used != asked)


def test_solve_says_when_the_goal_needs_a_shorter_step():
    sketch, _ = straight()  # the goal counts at 9.9 and 10 s
    found = crm.solve(sketch.scenario, sketch.problem, dt=0.7)
    assert found.ok and found.result.dt == 0.5
    assert "goal time must lie on a step" in found.result.notes[0]


def test_simulate_drives_at_the_step_and_notes_it():
    sketch, _ = straight()
    drive = crm.simulate(sketch.scenario, sketch.problem, dt=0.48, duration=1)
    np.testing.assert_allclose(drive.ego.time, [0, 0.5, 1])
    assert "not the 0.48 s asked for" in drive.summary()


def test_without_a_limit_the_ego_keeps_its_speed_to_the_end():
    sketch, _ = straight(33, length=900)
    drive = crm.simulate(sketch.scenario, sketch.problem, duration=6)
    solved = crm.solve(sketch.scenario, sketch.problem).trajectories[901]
    for motion in (drive.ego, solved):
        np.testing.assert_allclose(motion.speed, 33, atol=0.3)


def test_the_desired_speed_does_not_follow_the_speeds_that_plans_lead_to():
    scene = scene_of(straight(20, length=900)[0])
    for step, speed in enumerate([22, 25, 28, 24, 18, 12, 15], start=1):
        scene = moved(scene, step / 2, speed)
        assert scene.desired_speed == 20


def test_a_leap_to_a_higher_speed_is_kept():
    scene = scene_of(straight(10, length=900)[0])
    assert scene.desired_speed == 15
    later = moved(moved(scene, 1, 33), 1.5, 31)
    assert later.desired_speed == 33
    assert crm.compute(later, original=False, vehicle_type=1).desired_speed == 33
