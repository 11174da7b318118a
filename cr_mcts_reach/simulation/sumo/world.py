"""The traffic that SUMO drives, step by step, around an ego that it is told about."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from cr_mcts_reach.errors import InputError
from cr_mcts_reach.motion import Trajectory, poses_along
from cr_mcts_reach.poses import POSE, Pose
from cr_mcts_reach.scene.recording import Recording
from cr_mcts_reach.scene.scene import Scene
from cr_mcts_reach.scene.supplied import observed
from cr_mcts_reach.simulation.sumo.cast import (
    EGO,
    Driver,
    blockers_of,
    driver_for,
    ego_driver,
    fronts_of,
    routes_xml,
)
from cr_mcts_reach.simulation.sumo.network import Network
from cr_mcts_reach.simulation.sumo.session import Call, Session, require_sumo, session_on

_POSITION, _ANGLE = 0x42, 0x43  # TraCI's variables
_ANYWHERE = 2  # moveToXY may leave the route, and the lane's centre
_OPTIONS = {
    "lateral-resolution": 0.4,  # [m] so that a lane change takes time, and drivers see one that has begun
    "collision.action": "none",  # collisions are judged afterwards
    "time-to-teleport": -1,
    "xml-validation": "never",
    "xml-validation.net": "never",
    "xml-validation.routes": "never",
    "no-step-log": "true",
    "no-warnings": "true",
}
_ENTRY_TIME, _ENTRY_GAP, _ENTRY_BRAKING = 1.0, 2.0, 4.5  # [s], [m], [m/s²] kept by a vehicle that appears
_CLEAR_OF_EGO = (15.0, 3.0)  # [m], and [s] of the two speeds, within which nobody appears
_SAME_LANE = 2.5  # [m]


class Traffic:
    """Everyone but the ego, at the scenario step `step`."""

    def __init__(self, scene: Scene, network: Network, drivers: dict[int, Driver], session: Session) -> None:
        self._network, self._session, self._dt = network, session, float(scene.scenario.dt)
        self._drivers, self._waiting = drivers, dict(drivers)
        self._recorded = [one for one in scene.tracks if one.is_observable and one.obstacle_id not in drivers]
        self._poses: dict[int, list[Pose]] = {}
        self._first: dict[int, int] = {}
        self._ego_length, self._ego = scene.ego.length, scene.start.pose
        self._own = next((key for key, one in drivers.items() if one.name == EGO), None)
        self.step = scene.time_step

    @property
    def as_recorded(self) -> list[int]:
        """The ids of the moving road users whom SUMO cannot drive."""
        return [one.obstacle_id for one in self._recorded if not one.has_left(self.step)]

    @property
    def held_back(self) -> list[int]:
        """The ids of the vehicles that found no room at their time, and so came late or not at all."""
        return [
            key for key, one in self._drivers.items() if self._first.get(key, self.step + 1) > one.start.first
        ]

    def recordings(self) -> dict[int, Recording | None]:
        """How SUMO's vehicles have driven. It is None for one that has not appeared."""
        return {key: self._recording(key) if key in self._poses else None for key in self._drivers}

    def present(self) -> dict[int, Recording]:
        """The moving road users who are there now, each with its past."""
        driven = {key: self._recording(key) for key in self._present()}
        return driven | {
            key: self._measured(key, past) for key, past in observed(self._recorded, self.step).items()
        }

    def _measured(self, key: int, past: Recording) -> Recording:
        """With its true speed at its first step, which files often state wrongly."""
        if len(past.poses) == 1 and past.driven:
            past.poses["speed"] = next(one for one in self._recorded if one.obstacle_id == key).poses[0].speed
        return past

    def _present(self) -> list[int]:
        return [key for key, poses in self._poses.items() if self._first[key] + len(poses) > self.step]

    def _recording(self, key: int) -> Recording:
        return self._drivers[key].start._replace(
            first=self._first[key], poses=np.array(self._poses[key], POSE)
        )

    def begin(self, others: list[Driver]) -> None:
        """Place the vehicles of the first step, and these others, of whom no record is kept."""
        calls = [call for driver in others for call in _entering(driver)]
        self._admit(calls, crowded=True)

    def follow(self, ego: Trajectory, until: int) -> None:
        """Go on to the scenario step `until`. The ego's trajectory has a state at every step."""
        poses, first = poses_along(ego), round(ego.time[0] / self._dt)
        fronts = fronts_of(poses, self._ego_length)
        while self.step < until:
            row = self.step + 1 - first
            self._ego, (x, y) = Pose(*poses[row].item()), fronts[row].tolist()
            angle = (90.0 - math.degrees(self._ego.orientation)) % 360.0
            self.advance(("vehicle.moveToXY", EGO, "", -1, x, y, angle, _ANYWHERE))

    def advance(self, *calls: Call) -> None:
        """One step, after these calls."""
        lights = [
            ("trafficlight.setRedYellowGreenState", junction.name, junction.state_at(self.step))
            for junction in self._network.junctions
            if junction.has_lights
        ]
        stepping = (*calls, *lights, ("simulationStep",), ("vehicle.getAllSubscriptionResults",))
        seen = self._session.call(self._doing, *stepping)[-1]
        for key in self._present():
            if (values := seen.get(self._drivers[key].name)) is not None:
                self._poses[key].append(self._pose_from(values, key))
        self.step += 1
        if self._own in self._poses:
            self._ego = self._poses[self._own][-1]
        self._admit([])

    @property
    def _doing(self) -> str:
        return f"driving on from {self.step * self._dt:g} s"

    def _pose_from(self, values: dict[int, Any], key: int) -> Pose:
        (x, y), angle = values[_POSITION], values[_ANGLE]
        before, length = self._poses[key][-1], self._drivers[key].start.size[0]
        turn = math.remainder(math.radians(90.0 - angle) - before.orientation, math.tau)
        heading = before.orientation + turn
        cos, sin = math.cos(heading), math.sin(heading)
        # The front's advance gives the speed, since the centre swings when SUMO turns the body.
        forwards = (x - before.x) * cos + (y - before.y) * sin - length / 2 * math.cos(turn)
        return Pose(x - length / 2 * cos, y - length / 2 * sin, heading, max(forwards / self._dt, 0.0))

    def _admit(self, calls: list[Call], *, crowded: bool = False) -> None:
        """Those whose time has come. Unless the road may be `crowded`, each waits until there is room."""
        entering = []
        for key, driver in list(self._waiting.items()):
            if driver.start.first <= self.step and (crowded or self._has_room(driver)):
                entering.append(key)
                del self._waiting[key]
                self._first[key], self._poses[key] = self.step, [Pose(*driver.start.poses[0].item())]
                calls += _entering(driver)
        if calls:
            seen = self._session.call(self._doing, *calls, ("vehicle.getAllSubscriptionResults",))[-1]
            for key in entering:
                # SUMO lays a vehicle along its lane, so it may stand a little otherwise than it was recorded.
                x, y, heading, _ = self._pose_from(seen[self._drivers[key].name], key)
                offset = self._drivers[key].place.offset  # which SUMO leaves out until the next step
                x, y = x - offset * math.sin(heading), y + offset * math.cos(heading)
                self._poses[key] = [Pose(x, y, heading, self._poses[key][0].speed)]

    def _has_room(self, driver: Driver) -> bool:
        own, (length, _) = Pose(*driver.start.poses[0].item()), driver.start.size
        distance, seconds = _CLEAR_OF_EGO
        if math.dist(own[:2], self._ego[:2]) < max(distance, seconds * max(own.speed, self._ego.speed)):
            return False
        cos, sin = math.cos(own.orientation), math.sin(own.orientation)
        for key in self._present():
            other = self._poses[key][-1]
            dx, dy = other.x - own.x, other.y - own.y
            ahead, aside = dx * cos + dy * sin, dy * cos - dx * sin
            behind, before = (own.speed, other.speed) if ahead > 0 else (other.speed, own.speed)
            needed = (
                _ENTRY_GAP + _ENTRY_TIME * behind + max(behind**2 - before**2, 0.0) / (2 * _ENTRY_BRAKING)
            )
            if (
                abs(aside) < _SAME_LANE
                and abs(ahead) < needed + (length + self._drivers[key].start.size[0]) / 2
            ):
                return False
        return True


def _entering(driver: Driver) -> list[Call]:
    name, (lane, along, offset) = driver.name, driver.place
    calls: list[Call] = [
        ("vehicle.add", name, name, name),
        ("vehicle.moveTo", name, lane.name, along),
        ("vehicle.setLateralLanePosition", name, offset),
        ("vehicle.setPreviousSpeed", name, float(driver.start.poses[0].speed), 0.0),
    ]
    if driver.start.static:
        return [*calls, ("vehicle.setSpeed", name, 0.0), ("vehicle.setLaneChangeMode", name, 0)]
    return [*calls, ("vehicle.subscribe", name, (_POSITION, _ANGLE))]


@contextmanager
def traffic_around(scene: Scene, *, drives_ego: bool = False) -> Iterator[Traffic]:
    """SUMO, running from the scene's start. Raises InputError if it cannot.

    If it `drives_ego`, as a baseline for the planners, the ego is recorded like the others.
    """
    require_sumo()
    network, dt = Network(scene.road.area.network), float(scene.scenario.dt)
    if not network.lanes:
        raise InputError("SUMO cannot take this map: all of its lanes lie within junctions")
    ego = ego_driver(scene, network)
    tracks = [one for one in scene.tracks if one.is_observable and not one.has_left(scene.time_step)]
    drivers = {one.obstacle_id: found for one in tracks if (found := driver_for(scene, network, one))}
    others = blockers_of(scene, network)
    if drives_ego:
        drivers[scene.ego_id] = ego._replace(traits={"maxSpeed": ego.traits["maxSpeed"]})
    else:
        others.append(ego)
    files = {"net-file": network.as_xml(), "route-files": routes_xml([*drivers.values(), *others], dt)}
    options = {**_OPTIONS, "step-length": dt, "seed": scene.config.seed % 2**31}
    with session_on(files, options, scene.config.sumo.timeout) as session:
        traffic = Traffic(scene, network, drivers, session)
        traffic.begin(others)
        yield traffic
