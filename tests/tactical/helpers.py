import numpy as np

import cr_mcts_reach as crm
from cr_mcts_reach.planners.common.drivers import driver_model
from cr_mcts_reach.planners.common.fleet import fleet_of
from cr_mcts_reach.planners.tactical import model as m
from cr_mcts_reach.planners.tactical.sensing import note_usual_braking
from cr_mcts_reach.planners.tactical.stage import play_stage
from scenarios.builder import Sketch, line


def highway(lanes=2, length=600):
    sketch = Sketch("Highway")
    return sketch, sketch.road(line((0, 0), (length, 0)), lanes)


def scene_of(sketch, **changes):
    config = crm.Config(planner="tactical").updated(**changes)
    return crm.load_scene(sketch.scenario, sketch.problems, config=config)


def game_of(sketch, **changes):
    scene = scene_of(sketch, **changes)
    with driver_model(scene.config) as idm:
        model, state = m.model_of(fleet_of(scene), idm)
    note_usual_braking(model, state[model.settings.steered :].copy())
    return model, state


def scripted(model, state, joints):
    """The trace of these joint actions, one per stage, and whether it stayed valid."""
    state, k, valid = state.copy(), 0, True
    trace = np.repeat(state[None], model.settings.plan_steps + 1, axis=0)
    for joint in joints:
        if valid:
            k, valid = play_stage(model, state, k, joint, trace)
    return trace[: k + 1], valid
