"""How often SUMO's vehicles stay inside the occupancies that a reactive set allows them.

An occupancy holds only while the ego keeps to the set, and in closed loop the ego soon plans anew. So after a
seeded number of usual decisions, the ego here drives its witness to the end of the horizon.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

import cr_mcts_reach as crm
from benchmarks.common import print_table, public_files
from benchmarks.jobs import answers
from benchmarks.sumo.drives import merge_scene, parser_for
from benchmarks.uncertainty import grouped_rate
from cr_mcts_reach.arrays import Bools, Ints
from cr_mcts_reach.motion import Trajectory
from cr_mcts_reach.plan import Plan
from cr_mcts_reach.planners.common.assembly import trajectory_of
from cr_mcts_reach.planners.sp_mcts.doubt import TIGHT_GAP
from cr_mcts_reach.poses import is_present
from cr_mcts_reach.scene.branches import BRANCH_IDS
from cr_mcts_reach.scene.recording import Recording
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.shapes import rectangles
from cr_mcts_reach.scene.tracks import Track
from cr_mcts_reach.simulation.log import Log
from cr_mcts_reach.simulation.observing import Observer
from cr_mcts_reach.simulation.sumo.driving import drive_in_sumo
from cr_mcts_reach.simulation.threats import cut_in_of

_USUAL_DECISIONS, _PATIENCE = (
    6,
    4.0,
)  # the most before the ego commits, and [s] for a plan that expects a reaction


class Stay(NamedTuple):
    """One vehicle under one plan."""

    inside: Bools  # at each step after the first
    reacts: bool  # the set allows it a range of positions, and not only its prediction
    tight: bool  # the plan needs it to give way, or not to close the gap


class _Committing(Observer):
    """It keeps to the first plan from the time `earliest` on that expects a driver to react."""

    def __init__(self, scene: Scene, earliest: float) -> None:
        super().__init__(cut_in_of(scene.config))
        self._earliest = earliest
        self.kept: tuple[Scene, Plan] | None = None

    def planned(self, blind: Scene, scene: Scene, log: Log, period: int) -> tuple[Scene, Plan | None]:
        scene, plan = super().planned(blind, scene, log, period)
        if plan is not None and plan.reactions and scene.times[0] >= self._earliest:
            self.kept = scene, plan
        return scene, plan

    def decide(self, blind: Scene, present: Mapping[int, Recording], log: Log, period: int) -> Trajectory:
        if self.kept is None:
            usual = super().decide(blind, present, log, period)
        if self.kept is None:
            return usual
        return trajectory_of(self.kept[0], self.kept[1].witness)

    def is_over(self, ego: Trajectory, now: float) -> bool:
        return self.kept is not None and now > ego.time[-1] - self.kept[0].period * self.kept[0].dt + 1e-9


def stays_in(task: tuple[Path | None, int]) -> list[Stay]:
    """On a public scenario, or without a file on the merge of that seed."""
    file, seed = task
    if file is None:
        scene = merge_scene(seed, traffic="reactive")
    else:
        scene = crm.load_scene(file, config={"seed": seed, "traffic": "reactive"})
    wait = np.random.default_rng(seed).integers(_USUAL_DECISIONS) * scene.period * scene.dt * (file is None)
    observer = _Committing(scene, scene.times[0] + wait)
    world, log = drive_in_sumo(scene, wait + _PATIENCE + scene.config.horizon, observer, observer.is_over)
    if observer.kept is None:
        return []
    (planned, plan), end = observer.kept, log.trajectories[scene.ego_id].time[-1]
    needed = [one.obstacle_id for one in plan.relies_on] + [
        one.obstacle_id for one in plan.caveats if one.kind == TIGHT_GAP and one.obstacle_id is not None
    ]
    reacting, relied = ({key % BRANCH_IDS for key in keys} for keys in (plan.reactions, needed))
    steps = np.flatnonzero(planned.times[: len(plan.witness.time)] < end + 1e-9)[1:]
    stays = [
        Stay(
            _inside(planned, plan, track.ending(), steps),
            track.obstacle_id in reacting,
            track.obstacle_id in relied,
        )
        for track in world.tracks
        if track.obstacle_id in planned.traffic.ids and not track.static
    ]
    return [stay for stay in stays if len(stay.inside)]


def _inside(scene: Scene, plan: Plan, track: Track, steps: Ints) -> Bools:
    """At the steps at which it is on the map, whether its whole body lies in what the set avoids of it."""
    pieces, poses = plan.occupancy, track.poses_at(scene.scenario_steps)
    assert pieces is not None
    outlines = np.array([shapely.Polygon(one) for one in np.split(pieces.vertices, pieces.offsets[1:-1])])
    own = scene.traffic.ids[pieces.owner] % BRANCH_IDS == track.obstacle_id
    inside = []
    for k in steps[is_present(poses[steps])]:
        body = shapely.Polygon(rectangles(poses[k : k + 1], *track.size)[0])
        inside.append(shapely.union_all(outlines[own & (pieces.step == k)]).buffer(1e-6).contains(body))
    return np.array(inside, bool)


def row(name: str, drives: list[list[Stay]]) -> list[object]:
    steps = grouped_rate(([step for one in own for step in one.inside] for own in drives), ".1f")
    throughout = grouped_rate(([one.inside.all() for one in own] for own in drives), ".1f")
    return [name, sum(map(len, drives)), steps, throughout]


def main() -> None:
    options = parser_for(__doc__, first_seed=0, count=100).parse_args()
    seeds = range(options.first_seed, options.first_seed + options.count)
    merges = list(answers(stays_in, [(None, seed) for seed in seeds], options.jobs))
    maps = list(answers(stays_in, [(file, seeds[0]) for file in public_files()], options.jobs))

    def only(wanted: Callable[[Stay], bool], drives: list[list[Stay]]) -> list[list[Stay]]:
        return [list(filter(wanted, own)) for own in drives]

    print_table(
        ["vehicles", "count", "inside at a step", "inside at all steps"],
        [
            row("All who may react", only(lambda one: one.reacts, merges + maps)),
            row("Those in merges", only(lambda one: one.reacts, merges)),
            row("Those on public maps", only(lambda one: one.reacts, maps)),
            row(
                "Those who must give way, or are at a `tight_gap`", only(lambda one: one.tight, merges + maps)
            ),
            row("All others nearby, who get no range", only(lambda one: not one.reacts, merges + maps)),
        ],
    )


if __name__ == "__main__":
    main()
