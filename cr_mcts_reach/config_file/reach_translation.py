"""From commonroad-reach's settings to our keys, with notes on all that does not carry over.

A key that the file leaves out changes nothing here. A null means the vehicle type's value, as it does there.
"""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

from cr_mcts_reach.config_file.reach_settings import ReachSettings
from cr_mcts_reach.errors import InputError
from cr_mcts_reach.parameters.driving import Ego
from cr_mcts_reach.parameters.vehicle_types import VEHICLE_TYPES, size_of, stock_parameters

_EGO = "vehicle.ego."
_TRUCK = 4  # the vehicle type that commonroad-reach has beside ours
_MOST_NAMED = 100  # keys without effect
_FEW = 4  # keys of one section, up to which each is written out in full
# What is always so here: the type of the key, the value that says so, and the reason for any other
_FIXED: dict[str, tuple[Any, object, str]] = {
    "planning.coordinate_system": (Literal["CVLN", "CART"], "CVLN", "sets are computed along the path"),
    "planning.reference_point": (Literal["CENTER", "REAR"], "CENTER", "positions are the body's centre"),
    "reachable_set.consider_traffic": (
        bool,
        True,
        "obstacles always count, unless they are listed under ignored_obstacles (--ignore)",
    ),
    "reachable_set.mode_inflation": (
        int,
        1,
        "the sets keep the inscribed circle clear, and the first corridor the whole body",
    ),
    f"{_EGO}v_lon_min": (
        float | None,
        None,
        "a plan may stop but never reverses, and the original set includes reversing",
    ),
}


class Translation:
    """What one file of commonroad-reach means here.

    Attributes:
        keys: the changes to the configuration, as `Config.updated` takes them.
        notes: what the user must be told about the file.
    """

    def __init__(self, settings: ReachSettings, vehicle_type: int, ego: Ego) -> None:
        """`vehicle_type` and `ego` are those of the configuration that the file is laid over."""
        self._settings, self._name = settings, Path(settings.path).name
        self._origins: dict[str, str] = {}
        self._remarks: list[str] = []
        self._left_out: list[str] = []
        self.keys: dict[str, Any] = {"ego": {}}
        self._cartesian = self._taken("planning.coordinate_system", Any) == "CART"
        self._time()
        self._limits(self._body(vehicle_type), ego)
        self.notes = tuple(f"{self._name}: {remark}" for remark in self._all_remarks())

    def blamed(self, error: InputError) -> InputError:
        """An error about one of our keys, in terms of the file."""
        origin = self._origins.get(str(error).partition(" ")[0])
        return InputError(f"{self._settings.path}: {error}" + (f"; it comes from {origin}" if origin else ""))

    def _taken(self, key: str, hint: Any) -> Any:
        return self._settings.take(key, hint) if key in self._settings else None

    def _set(self, key: str, value: Any, origin: str) -> None:
        section, _, name = key.rpartition(".")
        (self.keys[section] if section else self.keys)[name] = value
        self._origins[key] = origin

    def _time(self) -> None:
        step, count = "planning.dt", "planning.steps_computation"
        if step in self._settings:
            self._set("dt", self._settings.take(step, float), step)
        # Only their product is a horizon, so the one that is left out has commonroad-reach's default.
        if step in self._settings or count in self._settings:
            horizon = self._settings.take(step, float) * self._settings.take(count, int)
            self._set("horizon", round(horizon, 9), f"{step} times {count}")

    def _body(self, vehicle_type: int) -> int:
        """Set the type and the size. Returns the type whose values a null stands for."""
        key = f"{_EGO}id_type_vehicle"
        stated = self._taken(key, int)
        if stated == _TRUCK:
            for name, value in size_of(_TRUCK).items():
                self._set(f"ego.{name}", value, key)
            self._set("ego.v_max", stock_parameters(_TRUCK).longitudinal.v_max, key)
            self._remarks.append(
                f"{key} {_TRUCK} is honoured only in size and top speed: the ego steers like a car"
            )
        elif stated in VEHICLE_TYPES:
            self._set("vehicle_type", stated, key)
        elif stated is not None:
            raise InputError(f"{self._settings.path}: {key} must be from 1 to {_TRUCK}, not {stated}")
        vehicle_type = stated or vehicle_type
        for name in ("length", "width"):
            if (key := _EGO + name) in self._settings:
                value = self._settings.take(key, float | None)
                self._set(f"ego.{name}", size_of(vehicle_type)[name] if value is None else value, key)
        return vehicle_type

    def _limit(self, along_path: str, overall: str) -> tuple[str, float | None] | None:
        """The key that gives a limit, and its value. The Cartesian frame knows only the overall ones."""
        for name in (overall, along_path) if self._cartesian else (along_path, overall):
            if (key := _EGO + name) in self._settings:
                return key, self._settings.take(key, float | None)
        return None

    def _limits(self, vehicle_type: int, ego: Ego) -> None:
        def of_type(value: float | None, sign: int = 1) -> float:
            return sign * stock_parameters(vehicle_type).longitudinal.a_max if value is None else value

        top = self._limit("v_lon_max", "v_max")
        if top and (top[1] is not None or vehicle_type != _TRUCK):
            self._set("ego.v_max", top[1], top[0])
        if most := self._limit("a_lon_max", "a_max"):
            self._set("ego.a_max", of_type(most[1]), most[0])
        else:
            self._left_out.append("a_lon_max")
        if most and self._cartesian and most[0] == f"{_EGO}a_max":
            key, limit = most[0], of_type(most[1])
            self._set("ego.a_min", -limit, key)
            self._set("ego.a_swerve", limit, key)
            self._set("ego.a_lateral", min(limit, ego.a_lateral), key)
            return
        if (key := f"{_EGO}a_lon_min") in self._settings:
            self._set("ego.a_min", of_type(self._settings.take(key, float | None), -1), key)
        else:
            self._left_out.append("a_lon_min")
        self._lateral_limit()

    def _lateral_limit(self) -> None:
        """It bounds the original set, so an emergency gets no more than a lane change does."""
        sides = {
            key: sign * value
            for key, sign in ((f"{_EGO}a_lat_min", -1), (f"{_EGO}a_lat_max", 1))
            if (value := self._taken(key, float | None)) is not None
        }
        if not sides:
            self._left_out += ["a_lat_min", "a_lat_max"]
            return
        key = min(sides, key=sides.__getitem__)
        self._set("ego.a_lateral", sides[key], key)
        self._set("ego.a_swerve", sides[key], key)
        if len(set(sides.values())) > 1:
            self._remarks.append(
                f"{' and '.join(sides)} differ in size; the smaller, {sides[key]:g} m/s², holds to both sides"
            )

    def _all_remarks(self) -> Iterator[str]:
        if self._settings.defaults:
            yield "it is laid over the folder `defaults` beside it, as in commonroad-reach"
        yield from self._remarks
        for key, (hint, agreeing, reason) in _FIXED.items():
            if (value := self._taken(key, hint)) not in (None, agreeing):
                yield f"{key} {f'{value:g}' if isinstance(value, float) else value} is not honoured: {reason}"
        if self._left_out:
            yield (
                f"it leaves out {', '.join(self._left_out)}, so the limits of cr-mcts-reach hold there, "
                "not the defaults of commonroad-reach"
            )
        if unused := self._settings.unused():
            yield f"these keys have no effect: {_listed(unused)}"


def _listed(keys: list[str]) -> str:
    """Dotted keys in a line. Many of one section share its name, as in debug.{a, b}."""
    sections = defaultdict(list)
    for key in keys[:_MOST_NAMED]:
        section, dot, name = key.rpartition(".")
        sections[section + dot].append(name)
    parts = [
        f"{prefix}{{{', '.join(names)}}}"
        if prefix and len(names) > _FEW
        else ", ".join(prefix + name for name in names)
        for prefix, names in sections.items()
    ]
    return ", ".join(parts) + (f" and {len(keys) - _MOST_NAMED} more" if len(keys) > _MOST_NAMED else "")
