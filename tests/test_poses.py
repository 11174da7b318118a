"""Poses as records, and their views as plain numbers."""

import copy

import numpy as np

import cr_mcts_reach as crm
from cr_mcts_reach.poses import POSE, absent_poses, as_numbers, as_poses, is_present, joined, positions_of


def test_views_share_the_memory_of_any_slice():
    poses = as_poses(np.arange(24.0).reshape(2, 3, 4))
    assert (poses[1, 2].x, poses[1, 2].y, poses[1, 2].orientation, poses[1, 2].speed) == (20, 21, 22, 23)
    assert positions_of(poses[1, 2]).tolist() == [20, 21]
    positions_of(poses[:, 1])[:] = -1
    assert as_numbers(poses)[:, 1].tolist() == [[-1, -1, 6, 7], [-1, -1, 18, 19]]


def test_joining_keeps_the_order_and_who_is_absent():
    poses = joined(absent_poses(1), absent_poses(0), as_poses(np.ones((2, 4))))
    assert is_present(poses).tolist() == [False, True, True]


def test_the_scene_holds_the_record_type_itself_and_no_copy_that_numba_would_have_to_recognise():
    scene = crm.load_scene(crm.example_path("crossing"))
    for traffic in (scene.traffic, copy.deepcopy(scene.traffic)):
        assert traffic.poses.dtype is POSE and traffic.onward.dtype is POSE
