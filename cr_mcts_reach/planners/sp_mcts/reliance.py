"""Plans whose witness and sets are checked against reactions in place of predictions."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cr_mcts_reach.arrays import Floats, Ints, kernel
from cr_mcts_reach.motion import Witness
from cr_mcts_reach.plan import NoSafeSchedule, Plan
from cr_mcts_reach.planners.common import intervals as bands
from cr_mcts_reach.planners.common.assembly import plan_within
from cr_mcts_reach.planners.common.repair import Accepted, horizon_fault
from cr_mcts_reach.planners.sp_mcts.envelope import lag_bounds, occupancy_with
from cr_mcts_reach.planners.sp_mcts.model import Model
from cr_mcts_reach.result import NO_WAY_OUT, Caveat, Reliance
from cr_mcts_reach.scene.frame import SPACING, station_of
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.traffic import Pieces
from cr_mcts_reach.traffic import reaction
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
        ids, gives_way = self._ids.tolist(), self.model.reactors.gives_way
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

    def _response(self, witness: Witness) -> _Response:
        same_line = abs(witness.d[-1] - self.intent.d[-1]) < _OTHER_LINE
        targets = self.targets if same_line else np.full_like(self.targets, self.scene.start.lane)
        states = np.zeros((len(witness.s), len(self._ids) * reaction.FIELDS))
        _respond(self.model, np.column_stack([witness.s, witness.d, witness.v_s]), targets, states)
        lag, deficit = (states[:, field :: reaction.FIELDS].T for field in (reaction.LAG, reaction.DEFICIT))
        return _Response(targets, lag, deficit)

    def _nominal(self, response: _Response) -> Pieces:
        lags = np.dstack([response.lag, response.lag])
        return occupancy_with(self.scene, self.model, lags, self.model.reactors.gives_way)

    def _verdict(
        self, witness: Witness, response: _Response, occupancy: Pieces
    ) -> tuple[Fault | None, tuple[Reliance, ...]]:
        """The first fault, and who must give way: for the witness itself, or for its way out."""
        unmoved, reactions = world_of(self.scene), reactions_in(self.scene, occupancy)
        needed = {fault.obstacle_id for fault in trajectory_faults(unmoved, witness)}
        willing = set(self._ids[self.model.reactors.gives_way[:, -1] & response.deficit.any(axis=1)].tolist())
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
        for r, leaders in enumerate(reactors.leader):
            follows = needed[leaders[leaders >= 0]].any()
            needed[r] |= follows and deficit[r].any() and reactors.gives_way[r].any()
        braking = np.nan_to_num(-np.diff(reactors.poses[:, :, 3] - deficit, axis=1) / self.scene.dt)
        braking = np.where(np.diff(deficit, axis=1) > 0, braking, 0.0).max(axis=1, initial=0.0)
        limit = self.model.idm.max_braking
        return tuple(Reliance(ids[r], float(braking[r]), limit) for r in np.flatnonzero(needed))

    def _covering_all_reactions(self, plan: Plan, response: _Response) -> Plan:
        """The narrower the intervals, the better the reactions are known and the less room they take."""
        scene, model, witness, found = self.scene, self.model, plan.witness, None
        doomed = any(caveat.kind == NO_WAY_OUT for caveat in plan.caveats)
        own = bands.accelerations(witness.v_s, scene.dt), bands.accelerations(witness.v_d, scene.dt)
        # Those who give way only after their prediction has ended are held to their one reaction.
        late = model.reactors.gives_way[:, -1] & ~model.reactors.gives_way[:, 0]
        for scale in _NARROWINGS if scene.config.adaptive else _NARROWINGS[:1]:
            along = bands.scaled(plan.intervals, own[0], scale)
            across = bands.covering(bands.scaled(plan.lateral_intervals, own[1], scale), witness, scene.dt)
            lags = lag_bounds(model, witness, along, across, response.targets)
            lags[late] = response.lag[late, :, None]
            occupancy = occupancy_with(scene, model, lags, np.ones(lags.shape[:2], bool))
            fault = self._verdict(witness, response, occupancy)[0]
            if fault is None or (doomed and fault.kind == verdict.NO_WAY_OUT):
                share = bands.collision_free_share(
                    scene, witness, along, across, scene.footprints_of(occupancy)
                )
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
def _respond(model: Model, path: Floats, targets: Ints, states: Floats) -> None:
    """Fill [N + 1, R × FIELDS] with the drivers' states while the ego drives [N + 1, 3] s, d and v_s."""
    task = model.task
    for k in range(task.steps):
        i = station_of(model.table, path[k, 0])
        aim = model.lanes.centre[i, targets[k]] + task.offset
        size = (task.half_length, task.half_width)
        ego = reaction.EgoView(i, path[k, 0] - i * SPACING, path[k, 1], aim, path[k, 2], size[0], size[1])
        for field in range(states.shape[1]):
            states[k + 1, field] = states[k, field]
        reaction.react(model.reactors, model.idm, ego, k, task.dt, k % task.period == 0, states[k + 1], 0)
