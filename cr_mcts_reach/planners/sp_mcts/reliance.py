"""Plans whose sets are computed against reactions in place of predictions."""

from dataclasses import replace

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.plan import NoSafeSchedule, Plan
from cr_mcts_reach.planners import intervals as bands
from cr_mcts_reach.planners.assembly import plan_within
from cr_mcts_reach.planners.sp_mcts import model as m
from cr_mcts_reach.planners.sp_mcts.envelope import lag_bounds, occupancy_with
from cr_mcts_reach.planners.sp_mcts.model import Model
from cr_mcts_reach.result import Reliance
from cr_mcts_reach.scene.footprints import OWNER, Footprints, touches
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.traffic import reaction

_NARROWINGS = (1.0, 0.6, 0.35, 0.2, 0.1, 0.03)
_GOOD_SHARE = 0.98


def plan_with_reactions(
    scene: Scene, model: Model, witness: Witness, path: Floats, along: Floats, any_lane: bool
) -> Plan | None:
    """None if the scene's own traffic is what the set must avoid. `path` is the witness's trace."""
    lag = path[:, m.DRIVERS + reaction.LAG :: reaction.FIELDS].T
    gives_way = model.reactors.gives_way
    reactive = scene.config.traffic == "reactive"
    if not reactive and not (gives_way & (lag > 0)).any():
        return None
    occupancy = occupancy_with(scene, model, np.dstack([lag, lag]), gives_way)
    plan = plan_within(scene, witness, along, scene.footprints_of(occupancy), any_lane=any_lane)
    if not reactive:
        return replace(plan, occupancy=occupancy)
    deficits = path[:, m.DRIVERS + reaction.DEFICIT :: reaction.FIELDS].T
    ids = scene.traffic.ids[model.reactors.rows].tolist()
    return replace(
        _covering_all_reactions(scene, model, plan, path),
        relies_on=_reliances(scene, model, witness, deficits),
        speed_deficits={key: deficit for key, deficit in zip(ids, deficits, strict=True) if deficit.any()},
    )


def _covering_all_reactions(scene: Scene, model: Model, plan: Plan, path: Floats) -> Plan:
    """The narrower the intervals, the better the reactions are known and the less room they take."""
    witness, found = plan.witness, None
    own = bands.accelerations(witness.v_s, scene.dt), bands.accelerations(witness.v_d, scene.dt)
    for scale in _NARROWINGS if scene.config.adaptive else _NARROWINGS[:1]:
        along, across = (
            bands.scaled(plan.intervals, own[0], scale),
            bands.scaled(plan.lateral_intervals, own[1], scale),
        )
        lags = lag_bounds(model, witness, along, across, path[1:, m.TARGET].astype(np.int64))
        occupancy = occupancy_with(scene, model, lags, np.ones(lags.shape[:2], bool))
        footprints = scene.footprints_of(occupancy)
        if not _touched(scene, witness, footprints):
            share = bands.collision_free_share(scene, witness, along, across, footprints)
            found = replace(
                plan,
                intervals=along,
                lateral_intervals=across,
                occupancy=occupancy,
                collision_free_share=share,
            )
            if share >= _GOOD_SHARE:
                break
    if found is None:
        blocker = scene.traffic.ids[min(_touched(scene, witness, footprints))]
        raise NoSafeSchedule(f"obstacle {blocker} does not give way to every trajectory of the schedule")
    return found


def _touched(scene: Scene, witness: Witness, footprints: Footprints) -> set[int]:
    """The rows in Traffic of those whom the witness touches."""
    half_length, half_width = scene.ego.length / 2, scene.ego.width / 2
    poses = np.column_stack([witness.x, witness.y, np.cos(witness.orientation), np.sin(witness.orientation)])
    return {
        int(footprints.pieces[row, OWNER])
        for k, (x, y, cos, sin) in enumerate(poses)
        for row in range(footprints.starts[k], footprints.starts[k + 1])
        if touches(footprints, row, x, y, cos, sin, half_length, half_width)
    }


def _reliances(scene: Scene, model: Model, witness: Witness, deficit: Floats) -> tuple[Reliance, ...]:
    """Those who would hit the witness if they did not brake, and those who must brake behind them."""
    reactors = model.reactors
    needed = np.isin(reactors.rows, list(_touched(scene, witness, scene.footprints)))
    for r, leaders in enumerate(reactors.leader):
        needed[r] |= deficit[r].any() and needed[leaders[leaders >= 0]].any()
    braking = np.nan_to_num(-np.diff(reactors.poses[:, :, 3] - deficit, axis=1) / scene.dt)
    braking = np.where(np.diff(deficit, axis=1) > 0, braking, 0.0).max(axis=1, initial=0.0)
    return tuple(
        Reliance(int(scene.traffic.ids[reactors.rows[r]]), float(braking[r]), model.idm.max_braking)
        for r in np.flatnonzero(needed)
    )
