"""Seeded scenes that are hard to plan safely in. Most can be solved, and some cannot."""

import math
from random import Random
from typing import Any

from scenarios.builder import Sketch
from scenarios.hard.draft import Draft
from scenarios.hard.families import FAMILIES
from scenarios.hard.placement import Placement, placed

STEPS = (0.04, 0.05, 0.1, 0.1, 0.1, 0.1, 0.2, 0.25, 0.5)  # [s]
HORIZONS = (3.0,) * 7 + (2.0, 4.0, 6.0)  # [s]
COMPANIONS = ("tactical", "level-k", "parallel-update", "passing-order")
COMPANION_SHARE = 0.3
RECORDED_AFTER = 3.0  # [s] past the horizon: 2 s for a way out, and room to round up to whole steps


def family_of(seed: int) -> str:
    """The families take turns, so that any range of seeds covers them evenly."""
    return list(FAMILIES)[seed % len(FAMILIES)]


def hard_scene(seed: int) -> tuple[Sketch, dict[str, Any]]:
    """The scene, and the keyword changes to call `compute` with. The planner may not suit the scene."""
    random, family = Random(seed), family_of(seed)
    horizon = random.choice(HORIZONS)
    name = "Hard" + family.title().replace(" ", "")
    draft = Draft(Sketch(name, dt=random.choice(STEPS), duration=horizon + RECORDED_AFTER), random, horizon)
    FAMILIES[family](draft)
    speed = draft.sketch.problem.initial_state.velocity
    changes = {
        "horizon": horizon,
        "desired_speed": random.choice([None, round(max(speed, 4) * random.uniform(0.7, 1.6), 1)]),
        "traffic": random.choice(["predicted", "predicted", "reactive"]),
        "planner": random.choice(COMPANIONS) if random.random() < COMPANION_SHARE else "sp-mcts",
        "seed": random.randrange(1000),
    }
    shift = complex(random.uniform(-2000, 2000), random.uniform(-2000, 2000))
    placement = Placement(random.random() < 0.5, random.uniform(-math.pi, math.pi), shift)
    return placed(draft.sketch, placement), changes
