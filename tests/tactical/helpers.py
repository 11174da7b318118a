import numpy as np

import cr_mcts_reach as crm
from cr_mcts_reach.planners.tactical import model as m
from cr_mcts_reach.planners.tactical.roster import steered_vehicles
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
    model, state = m.model_of(scene, steered_vehicles(scene)[0])
    note_usual_braking(model, state.copy())
    return model, state


def scripted(model, state, joints):
    """The trace of these joint actions, one per stage, and whether it stayed valid."""
    state, k, valid = state.copy(), 0, True
    trace = np.repeat(state[None], model.settings.plan_steps + 1, axis=0)
    for joint in joints:
        if valid:
            k, valid = play_stage(model, state, k, joint, np.empty(len(state), np.int64), trace)
    return trace[: k + 1], valid
