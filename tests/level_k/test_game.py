import itertools

import numpy as np
import pytest

from benchmarks.level_k import MODELS, PAPER_AVOIDANCE, Pairing, Trial, print_avoidance, success
from benchmarks.level_k_encounters import (
    DESIRED_SPEED,
    US_LANE_WIDTH,
    Encounter,
    Mishaps,
    drawn_encounter,
    game_of,
    mishaps_of,
    played,
)
from cr_mcts_reach.planners.level_k import estimation, rewards
from cr_mcts_reach.planners.level_k import reasoning as reasoning_module
from cr_mcts_reach.planners.level_k.model import DEPTH, HIGH_BRAKE, MAINTAIN, STATE
from cr_mcts_reach.planners.level_k.play import Driver, play
from cr_mcts_reach.planners.level_k.reasoning import Reasoning
from cr_mcts_reach.search.random import new_stream
from cr_mcts_reach.search.tree import new_tree
from tests.level_k.steps import after

NOTHING = np.empty((0, 2))


def cars(*places, speed=DESIRED_SPEED):
    return np.array([(s, lane * US_LANE_WIDTH, speed, 0.0) for s, lane in places], STATE)


def reasoning_in(encounter, *, drivable=True, iterations=500, seed=0):
    game = game_of(encounter, drivable=drivable, iterations=iterations)
    return Reasoning(game, encounter.starts, 0, new_tree(iterations + 1), new_stream(seed))


def rated(reasoning, level, actions):
    question, path = reasoning.question(0, reasoning.expected(0, level)), [reasoning.states[0]]
    for action in actions:
        path.append(after(question.road, question.vehicle, path[-1], action))
    path = np.array(path, STATE)
    course = rewards.Course(np.array(actions), path, reasoning.game.bodies(0, path))
    return rewards.discounted_reward(question, course).total, path


@pytest.mark.parametrize("drivable", [False, True])
def test_a_response_is_what_its_actions_lead_to(drivable):
    reasoning = reasoning_in(drawn_encounter(3), drivable=drivable)
    response = reasoning.response(0, 1)
    reward, path = rated(reasoning, 1, response.best.actions)
    assert response.best.path.view(float) == pytest.approx(path.view(float))
    assert response.values.max() == pytest.approx(reward)


def test_the_search_comes_within_half_a_percent_of_enumerating_two_phase_sequences():
    reasoning = reasoning_in(Encounter(2, cars((0, 0)), np.array([[48.0, 0.0]])), iterations=3000)
    enumerated = max(
        rated(reasoning, 0, [first] * switch + [second] * (DEPTH - switch))[0]
        for first, second, switch in itertools.product(range(14), range(14), (2, 4, 6, 8))
    )
    assert reasoning.response(0, 0).values.max() > 0.995 * enumerated > rated(reasoning, 0, [0] * DEPTH)[0]


def test_level_0_takes_a_leader_to_stand_and_level_1_does_not():
    reasoning = reasoning_in(Encounter(1, cars((0, 0), (55, 0)), NOTHING))
    assert reasoning.response(0, 0).best.path[-1].s < 55 - 4.5
    assert reasoning.response(0, 1).best.path[-1].s > 3 * (DESIRED_SPEED - 1)


@pytest.mark.parametrize(("level", "searches"), [(0, 1), (1, 5), (2, 10)])
def test_each_player_and_level_is_searched_once(level, searches, monkeypatch):
    reasoning = reasoning_in(Encounter(3, cars((0, 0), (0, 1), (0, 2), (30, 0), (30, 1)), NOTHING))
    asked, search = [], reasoning_module.best_response
    monkeypatch.setattr(
        reasoning_module, "best_response", lambda *given: asked.append(given) or search(*given)
    )
    reasoning.response(0, level)
    assert len(asked) == searches


def test_no_move_depends_on_another_drivers_move_in_the_same_step():
    encounter = Encounter(3, cars((0, 0), (1, 2)), np.array([[35.0, 0.0], [35.0, 2 * US_LANE_WIDTH]]))
    game, states = game_of(encounter, drivable=False), np.repeat(encounter.starts[None], 2, axis=0)
    moves = np.array(
        [
            play(game, [Driver(0, level), Driver(1, 2)], states, 0, seed, safe=False).states[1]
            for seed in range(8)
            for level in (0, 1)
        ]
    )
    assert not np.array_equal(moves[::2, 0], moves[1::2, 0])
    assert np.array_equal(moves[::2, 1], moves[1::2, 1])


def test_a_cautious_driver_avoids_more_collisions_with_a_naive_one_than_another_naive_one_does():
    def avoided(levels):
        encounters = enumerate(map(drawn_encounter, range(20)))
        return sum(
            not any(mishaps_of(e, played(e, levels, seed, drivable=True).states)) for seed, e in encounters
        )

    assert avoided((0, 1)) >= avoided((0, 0)) + 6


def test_levels_are_recognised_far_more_often_than_by_chance():
    right = sum(
        played(drawn_encounter(seed), (None, seed % 3), seed, drivable=True).beliefs[0][1].argmax()
        == seed % 3
        for seed in range(24)
    )
    assert right >= 14  # guessing gets this far 1 time in 100


@pytest.mark.parametrize("action", range(14))
def test_the_action_is_recovered_from_the_move(action):
    reasoning = reasoning_in(drawn_encounter(0))
    moved = after(reasoning.game.road, reasoning.game.vehicles[1], reasoning.states[1], action)
    assert estimation.actions_seen(reasoning, 1, moved).tolist() == [action]


@pytest.mark.parametrize(("action", "naive"), [(MAINTAIN, False), (HIGH_BRAKE, True)])
def test_braking_hard_for_a_leader_who_drives_away_is_the_mark_of_level_0(action, naive):
    def belief(seed):
        reasoning = reasoning_in(Encounter(1, cars((16, 0), (0, 0), speed=10.0), NOTHING), seed=seed)
        road, car = reasoning.game.road, reasoning.game.vehicles[0]
        moved = [after(road, car, reasoning.states[i], a) for i, a in enumerate((MAINTAIN, action))]
        return estimation.updated(estimation.uniform_belief(2), reasoning, 0, np.array(moved, STATE))

    beliefs = np.array([belief(seed) for seed in range(10)])  # a single search may settle on the mid brake
    assert beliefs.sum(axis=2) == pytest.approx(1)
    assert (beliefs[:, 1, 0].mean() > 1 / 3) == naive


@pytest.mark.parametrize(
    ("d", "yaw", "expected"),
    [
        (1.7, 0, {"with_obstacle"}),
        (1.85, 0, set()),
        (5.6, 0, {"between_cars"}),
        (-1.9, 0, {"off_road"}),
        (-1.0, 0, {"with_obstacle", "off_road"}),
        (8.0, 0, {"between_cars"}),
        (8.0, 0.2, {"between_cars", "off_road"}),
    ],
)
def test_the_judge_tells_mishaps_apart_and_sees_them_between_steps(d, yaw, expected):
    standing = (0.0, 2 * US_LANE_WIDTH, 0, 0)
    states = np.array([[(-6.0, d, 48, yaw), standing], [(6.0, d, 48, yaw), standing]], STATE)
    mishaps = mishaps_of(Encounter(3, states[0], np.zeros((1, 2))), states)
    assert {kind for kind, happened in mishaps._asdict().items() if happened} == expected


def test_the_study_reports_each_mishap_in_its_own_column(capsys):
    kinds = [(True, False, False)] + 2 * [(False, True, False)] + 3 * [(False, False, True)]
    trials = [Trial(Mishaps(*kind), False) for kind in kinds + 4 * [(False, False, False)]]
    study = {Pairing(model, *levels): trials for model in MODELS for levels in PAPER_AVOIDANCE}
    print_avoidance(study)
    assert capsys.readouterr().out.splitlines()[2] == (
        "| printed | 0 and 0 | 52% | 90% (60 to 98) | 80% (49 to 94) | 70% (40 to 89) | 40% (17 to 69) |"
    )
    study[Pairing("printed", 0, 1)] = trials[::-1]
    assert success(study, "printed", 1)[[0, 5, 9]] == pytest.approx([100 / 3, 0, 200 / 3])
