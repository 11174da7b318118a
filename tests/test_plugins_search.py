"""A user's cost terms and driver model inside the compiled searches."""

import itertools
import math
import os
import signal
import threading
from contextlib import ExitStack

import numpy as np
import pytest

import cr_mcts_reach as crm
from cr_mcts_reach.cli import main
from cr_mcts_reach.planners.common.drivers import driver_model
from cr_mcts_reach.planners.sp_mcts.archive import new_archive, try_schedules
from cr_mcts_reach.planners.sp_mcts.envelope import is_monotonic
from cr_mcts_reach.planners.sp_mcts.terms import with_cost_terms
from examples.custom_cost import long_headway
from examples.custom_driver import gipps
from tests.oracle import assert_sound
from tests.sketches import straight
from tests.test_search import model_of

FOLLOWING, MERGE = crm.example_path("following"), crm.example_path("dense_merge")


def run(source, **keys):
    return crm.compute(source, original=False, **keys)


def idm(speed, desired_speed, gap, leader_speed):
    wanted = 2 + max(speed + speed * (speed - leader_speed) / (2 * math.sqrt(1.5 * 2)), 0)
    return 1.5 * (1 - (speed / desired_speed) ** 4 - (wanted / gap) ** 2)


def broken(*_):
    return 1 / 0


def test_a_constant_term_adds_itself_to_the_cost():
    plain, paid = run(FOLLOWING), run(FOLLOWING, cost_terms=[lambda *_: 0.25, lambda *_: np.float32(0.5)])
    assert paid.cost == pytest.approx(plain.cost + 0.75)
    assert np.array_equal(paid.witness.s, plain.witness.s)


def test_a_term_changes_the_plan_and_the_search_still_finds_the_enumerated_optimum():
    scene = crm.load_scene(FOLLOWING, config=crm.Config(cost_terms=[long_headway]).updated(horizon=2.0))
    result = run(scene)
    assert_sound(result)
    assert result.witness.s[-1] < run(FOLLOWING, horizon=2.0).witness.s[-1] - 2
    with ExitStack() as lifetime:
        model = with_cost_terms(scene, model_of(scene), lifetime)
        every = try_schedules(model, new_archive(4), np.array(list(itertools.product(range(5), repeat=4))))
    assert result.cost == pytest.approx(every["cost"].min())


def test_a_term_sees_whole_paths_from_the_start_and_cannot_corrupt_them():
    seen = []

    def vandal(path, scene):
        seen.append((path.time[0], path.time[-1], path.x[0], path.v_s[0]))
        path.v_s[:] = path.x[:] = scene.frame.table[:] = scene.traffic.poses[:] = 0
        return 0

    result = run(FOLLOWING, cost_terms=[vandal])
    assert seen[0] == pytest.approx((0, 3, result.start.x, result.start.speed))
    assert np.array_equal(result.witness.x, run(FOLLOWING).witness.x)


def test_an_infinite_term_is_avoided_and_is_never_taken_for_a_collision():
    slow = run(FOLLOWING, cost_terms=[lambda path, _: math.inf if path.v_s[-1] > 8 else 0.0])
    assert slow.witness.v_s[-1] < 8.1
    assert run(FOLLOWING, cost_terms=[lambda *_: math.inf]).ok


@pytest.mark.parametrize("answer", [math.nan, None, "1", np.ones(2), [1.0], 1j])
@pytest.mark.parametrize("key", ["cost_terms", "driver_model"])
def test_anything_but_a_number_is_an_error_that_names_the_plug_in(key, answer):
    def odd(*_):
        return answer

    with pytest.raises(crm.PluginError, match=f'{key[:4]}.* "odd" returned'):
        run(FOLLOWING, **{key: [odd] if key == "cost_terms" else odd})


def test_a_negative_cost_is_an_error():
    with pytest.raises(crm.PluginError, match="from 0 up"):
        run(FOLLOWING, cost_terms=[lambda *_: -1.0])


@pytest.mark.parametrize("planner", ["sp-mcts", "tactical"])
def test_an_error_in_the_midst_of_the_search_comes_out_with_its_cause(planner):
    calls = itertools.count()

    def tiring(*situation):
        return idm(*situation) if next(calls) < 500 else broken()

    with pytest.raises(crm.PluginError, match='driver model "tiring" raised ZeroDivisionError') as caught:
        run(MERGE, driver_model=tiring, planner=planner)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    assert next(calls) == 501


@pytest.mark.parametrize("flag", ["--cost-term", "--driver-model"])
@pytest.mark.parametrize("command", ["reach", "simulate"])
def test_the_commands_print_one_line_for_a_broken_plug_in(command, flag, tmp_path, capsys):
    assert main([command, str(FOLLOWING), flag, f"{__name__}:broken", "--out", str(tmp_path)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert '"broken" raised ZeroDivisionError' in line


def test_ctrl_c_is_not_lost_in_compiled_code():
    started = threading.Event()

    def patient(*situation):
        started.set()
        return idm(*situation)

    run(MERGE, driver_model=idm, search={"iterations": 10})  # compiles
    sender = threading.Thread(target=lambda: started.wait() and os.kill(os.getpid(), signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        sender.start()
        run(MERGE, driver_model=patient)
    sender.join()


@pytest.mark.parametrize("planner", ["sp-mcts", "tactical"])
def test_idm_as_a_plug_in_gives_the_built_in_result(planner):
    keys = {"traffic": "reactive", "planner": planner, "tactical": {"iterations": 200}}
    own, built_in = run(MERGE, driver_model=idm, **keys), run(MERGE, **keys)
    assert own.cost == pytest.approx(built_in.cost, rel=1e-3)
    assert own.witness.x == pytest.approx(built_in.witness.x, abs=0.01)
    assert [one.braking for one in own.relies_on] == pytest.approx(
        [one.braking for one in built_in.relies_on], abs=0.01
    )
    assert own.caveats == built_in.caveats


@pytest.mark.parametrize("start", [34, 38])
def test_a_models_braking_does_not_add_to_that_of_the_prediction(start):
    """The follower brakes at 1.5 m/s² in its recording, and never harder by its model."""
    sketch, (lane,) = straight(6)
    sketch.problem.initial_state.position = np.array([52.0, 0.0])
    sketch.vehicle(lane, start, lambda time: 14 - 1.5 * time)
    keys = {"traffic": "reactive", "driver_model": lambda v, v0, gap, u: -1.5 * (gap < 100)}
    result = run(sketch.scenario, problem=sketch.problem, desired_speed=6, **keys)
    time = result.witness.time
    assert (result.witness.x - (start + 14 * time - 0.75 * time**2)).min() > 4.5


def test_drivers_who_never_brake_open_no_gap_and_others_do():
    stubborn = run(MERGE, traffic="reactive", driver_model=lambda *_: 0.0)
    assert not stubborn.relies_on and stubborn.witness.y[-1] < 1.75
    courteous = run(MERGE, traffic="reactive", driver_model=gipps)
    assert_sound(courteous)
    assert courteous.relies_on and courteous.witness.y[-1] > 2.5
    assert max(one.braking for one in courteous.relies_on) <= 3 + 1e-9


@pytest.mark.parametrize(
    ("model", "monotonic"),
    [(None, True), (idm, True), (gipps, True), (lambda v, v0, gap, u: -3.0 * (5 < gap < 30), False)],
)
def test_monotonic_models_are_told_from_others(model, monotonic):
    with driver_model(crm.Config(driver_model=model)) as driver:
        assert is_monotonic(driver, 0.1) == monotonic


def test_a_planner_that_has_no_use_for_a_plug_in_says_so():
    result = run(
        crm.example_path("contested_lane"), planner="level-k", cost_terms=[long_headway], driver_model=gipps
    )
    assert sum("no effect" in note for note in result.notes) == 2
