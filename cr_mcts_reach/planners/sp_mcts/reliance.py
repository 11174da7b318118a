"""Plans whose witness and sets are checked against reactions in place of predictions."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Bools, Floats, Ints, Records, copy_into, kernel
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.plan import NoSafeSchedule, Plan
from cr_mcts_reach.planners.common import intervals as bands
from cr_mcts_reach.planners.common.assembly import plan_within
from cr_mcts_reach.planners.common.repair import Accepted, horizon_fault
from cr_mcts_reach.planners.common.road import Roadway
from cr_mcts_reach.planners.sp_mcts.doubt import doubtful_occupancy
from cr_mcts_reach.planners.sp_mcts.envelope import lag_bounds, occupancy_with
from cr_mcts_reach.planners.sp_mcts.model import Model, Task
from cr_mcts_reach.planners.sp_mcts.simulation import ego_view
from cr_mcts_reach.result import NO_WAY_OUT, Caveat, Reliance
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.traffic import Pieces
from cr_mcts_reach.traffic.reaction import DRIVER, NOBODY, Reactors, react
from cr_mcts_reach.verification import verdict
from cr_mcts_reach.verification.sweep import trajectory_faults
from cr_mcts_reach.verification.verdict import Fault
from cr_mcts_reach.verification.way_out import way_out_fault
from cr_mcts_reach.verification.world import world_of

_NARROWINGS = (1.0, 0.6, 0.35, 0.2, 0.1, 0.03)
_GOOD_SHARE = 0.98
_ONE_REACTION = Caveat(
    "one_reaction",
    "the sets avoid how drivers react to the witness, not how they might to other trajectories",
)
_OTHER_LINE = 1.0  # [m] from the intent's last offset, beyond which a repair has given up its lane change


class _Response(NamedTuple):
    """What the R drivers do about one witness."""

    targets: Ints  # [N] the lane that the ego signals
    lag: Floats  # [R, N + 1] m
    deficit: Floats  # [R, N + 1] m/s


@dataclass(frozen=True, eq=False)
class Reacting:
    """The traffic around one schedule, in which some drivers give way."""

    scene: Scene
    model: Model
    intent: Witness
    targets: Ints  # [N] the lane that the schedule signals at each step

    def judge(self, witness: Witness) -> Fault | None:
        """The witness's first fault against the drivers' reactions to it, or None."""
        response = self._response(witness)
        return self._verdict(witness, response, self._nominal(response))[0]

    def plan(self, found: Accepted, along: Floats, any_lane: bool, *, covering: bool) -> Plan:
        """The plan for a witness that `judge` accepted, within the [N, 2] intervals `along`.

        With reactive traffic, its set is `covering` the reactions to all its trajectories, or has a caveat.
        """
        scene, response = self.scene, self._response(found.witness)
        occupancy = self._nominal(response)
        plan = plan_within(scene, found, along, scene.footprints_of(occupancy), any_lane=any_lane)
        plan = replace(plan, occupancy=occupancy)
        if scene.config.traffic == "reactive" and covering:
            plan = self._covering_all_reactions(plan, response)
        elif scene.config.traffic == "reactive":
            plan = replace(plan, caveats=(*plan.caveats, _ONE_REACTION))
        assert plan.occupancy is not None
        ids, gives_way = self._ids.tolist(), self._gives_way
        slowed = response.deficit.any(axis=1) & (gives_way.any(axis=1) | (scene.config.traffic == "reactive"))
        return replace(
            plan,
            reactions=reactions_in(scene, plan.occupancy),
            relies_on=self._verdict(plan.witness, response, plan.occupancy)[1],
            speed_deficits={ids[r]: response.deficit[r] for r in np.flatnonzero(slowed)},
        )

    @property
    def _ids(self) -> Ints:
        return self.scene.traffic.ids[self.model.reactors.rows]

    @property
    def _gives_way(self) -> Bools:
        return self.model.reactors.intent["gives_way"]

    def _response(self, witness: Witness) -> _Response:
        same_line = abs(witness.d[-1] - self.intent.d[-1]) < _OTHER_LINE
        targets = self.targets if same_line else np.full_like(self.targets, self.scene.start.lane)
        model, drivers = self.model, np.zeros((len(witness.s), len(self._ids)), DRIVER)
        _respond(
            model.task,
            model.road,
            model.reactors,
            np.array([witness.s, witness.d, witness.v_s]),
            targets,
            drivers,
        )
        return _Response(targets, drivers["lag"].T, drivers["deficit"].T)

    def _nominal(self, response: _Response) -> Pieces:
        """The occupancy if the drivers who give way do just what they do about the witness."""
        lags = np.dstack([response.lag, response.lag])
        return occupancy_with(self.scene, self.model.reactors, lags, self._gives_way)

    def _verdict(
        self, witness: Witness, response: _Response, occupancy: Pieces
    ) -> tuple[Fault | None, tuple[Reliance, ...]]:
        """The first fault, and who must give way: for the witness itself, or for its way out."""
        unmoved, reactions = world_of(self.scene), reactions_in(self.scene, occupancy)
        needed = {fault.obstacle_id for fault in trajectory_faults(unmoved, witness)}
        willing = set(self._ids[self._gives_way[:, -1] & response.deficit.any(axis=1)].tolist())
        while True:
            reliances = self._reliances(needed, response.deficit)
            world = unmoved.with_reactions(reactions, reliances, witness)
            if fault := horizon_fault(self.scene, world, witness):
                return fault, reliances
            fault = way_out_fault(world, witness)
            if fault is None or fault.obstacle_id not in willing - needed:
                return fault, reliances
            needed.add(fault.obstacle_id)

    def _reliances(self, obstacles: set[int | None], deficit: Floats) -> tuple[Reliance, ...]:
        """These drivers, and those who must brake behind them."""
        reactors, ids = self.model.reactors, self._ids.tolist()
        needed = np.array([key in obstacles for key in ids], bool)
        for r, leaders in enumerate(reactors.intent["leader"]):
            follows = needed[leaders[leaders != NOBODY]].any()
            needed[r] |= follows and deficit[r].any() and self._gives_way[r].any()
        braking = np.nan_to_num(-np.diff(reactors.intent["speed"] - deficit, axis=1) / self.scene.dt)
        braking = np.where(np.diff(deficit, axis=1) > 0, braking, 0.0).max(axis=1, initial=0.0)
        limit = reactors.idm.max_braking
        return tuple(Reliance(ids[r], float(braking[r]), limit) for r in np.flatnonzero(needed))

    def _covering_all_reactions(self, plan: Plan, response: _Response) -> Plan:
        """The narrower the intervals, the better the reactions are known and the less room they take."""
        scene, model, witness, found = self.scene, self.model, plan.witness, None
        doomed = any(caveat.kind == NO_WAY_OUT for caveat in plan.caveats)
        own = bands.accelerations(witness.v_s, scene.dt), bands.accelerations(witness.v_d, scene.dt)
        # Those who give way only after their prediction has ended are held to their one reaction.
        late = self._gives_way[:, -1] & ~self._gives_way[:, 0]
        for scale in _NARROWINGS if scene.config.adaptive else _NARROWINGS[:1]:
            along = bands.scaled(plan.intervals, own[0], scale)
            across = bands.covering(bands.scaled(plan.lateral_intervals, own[1], scale), witness, scene.dt)
            lags = lag_bounds(model, witness, along, across, response.targets)
            lags[late] = response.lag[late, :, None]
            caveats: tuple[Caveat, ...] = ()
            if scene.guessed_paths is not None:
                occupancy, caveats = doubtful_occupancy(scene, model.reactors, witness, (along, across), lags)
            else:
                occupancy = occupancy_with(scene, model.reactors, lags, np.ones(lags.shape[:2], bool))
            fault = self._verdict(witness, response, occupancy)[0]
            if fault is None or (doomed and fault.kind == verdict.NO_WAY_OUT):
                footprints = scene.footprints_of(occupancy)
                share = bands.collision_free_share(scene, witness, along, across, footprints)
                narrower = replace(
                    plan, intervals=along, lateral_intervals=across, caveats=plan.caveats + caveats
                )
                found = replace(narrower, occupancy=occupancy, collision_free_share=share)
                if share >= _GOOD_SHARE or caveats:  # a tight gap leaves no room at any scale
                    break
        if found is None:
            assert fault is not None
            raise NoSafeSchedule(f"not every trajectory of the schedule is given way to: {fault.message}")
        return found


def reactions_in(scene: Scene, occupancy: Pieces) -> dict[int, tuple[Floats | None, ...]]:
    """The outline per step of each vehicle whose occupancy departs from its prediction."""
    known, reactions = scene.traffic.pieces, {}
    for owner in np.flatnonzero(scene.traffic.reacts):
        own = occupancy.where(occupancy.owner == owner)
        if not np.array_equal(own.vertices, known.where(known.owner == owner).vertices):
            outlines = dict(zip(own.step.tolist(), np.split(own.vertices, own.offsets[1:-1]), strict=True))
            reactions[int(scene.traffic.ids[owner])] = tuple(outlines.get(k) for k in range(scene.steps + 1))
    return reactions


@kernel
def _respond(
    task: Task, road: Roadway, reactors: Reactors, ego: Floats, targets: Ints, drivers: Records
) -> None:
    """Fill in the [N + 1, R] `drivers` while the ego drives [3, N + 1] s, d and v_s."""
    s, d, v_s = ego[0], ego[1], ego[2]
    for k in range(task.steps):
        copy_into(drivers[k], drivers[k + 1])
        react(reactors, drivers[k + 1], ego_view(task, road, s[k], d[k], v_s[k], targets[k]), k)
