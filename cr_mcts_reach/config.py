"""Everything that a run can be told."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, is_dataclass, replace
from functools import wraps
from typing import Any, Literal, TypeAlias, TypeVar

from cr_mcts_reach.config_file.own import keys_in
from cr_mcts_reach.config_file.reach_settings import ReachSettings
from cr_mcts_reach.config_file.reach_translation import Translation
from cr_mcts_reach.errors import InputError, printable
from cr_mcts_reach.parameters.arguments import type_checked
from cr_mcts_reach.parameters.checks import require_between, require_choice, require_count, require_interval
from cr_mcts_reach.parameters.conversion import converted
from cr_mcts_reach.parameters.driving import Drivers, Ego, Rules
from cr_mcts_reach.parameters.level_k import LevelK
from cr_mcts_reach.parameters.overlay import hints_of, overlay, require_known, value_for
from cr_mcts_reach.parameters.parallel_update import ParallelUpdate
from cr_mcts_reach.parameters.passing_order import PassingOrder
from cr_mcts_reach.parameters.planners import MAIN_PLANNER
from cr_mcts_reach.parameters.reference_path import polyline_of
from cr_mcts_reach.parameters.sp_mcts import Search, Weights
from cr_mcts_reach.parameters.sumo import Sumo
from cr_mcts_reach.parameters.tactical import Tactical
from cr_mcts_reach.parameters.vehicle_types import DEFAULT_TYPE, VEHICLE_TYPES, size_of
from cr_mcts_reach.plugins import KINDS, Kind, checked, is_built_in, name_of, started

MAX_HORIZON = 60.0  # [s]
MAX_SPEED = 100.0  # [m/s]
MAX_ALTERNATIVES = 10
_OF_ITS_TYPE = Ego()  # stands for an ego that was not given, and so has the size of the vehicle type
_STARTING_POINTS = ("preset", "reach_config")  # keys that are applied before the others, and are not kept
_Class = TypeVar("_Class")

PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "thesis": {
        "lateral": False,
        "adaptive": False,
        "rules": {"stops": False, "speed_limits": False},
        "ego": {"a_curve": 1000.0},
        "search": {"iterations": 60, "refine": False},
        "weights": {"acceleration": 0.0, "jerk": 0.0, "courtesy": 0.0, "closing": 0.0},
    },
}


def _naming_unknown_keys(kind: type[_Class]) -> type[_Class]:
    """Let the constructor say what an unknown key may have meant, as `updated` does."""
    construct = kind.__init__

    @wraps(construct)
    def checked_first(self: _Class, /, *unnamed: Any, **keys: Any) -> None:
        if unnamed:
            raise InputError("Config takes keys by name; Config.load(path) reads a file")
        for key in keys.keys() & _STARTING_POINTS:
            raise InputError(f"{key} sets other keys, so give it as Config.load({key}=...)")
        require_known(kind, keys)
        construct(self, **keys)

    kind.__init__ = checked_first  # type: ignore[method-assign, assignment]
    return kind


@_naming_unknown_keys
@dataclass(frozen=True, kw_only=True)
class Config:
    """All parameters of a run, in SI units. It is immutable; `updated` gives a changed copy.

    docs/configuration.md explains each key, and docs/extending.md the four that take plug-ins. A section
    may be given as a dict of those keys that differ from the defaults.

    Raises:
        InputError: for a value of the wrong type or out of range, or a name that is neither built in nor
            installed.
    """

    planner: object = MAIN_PLANNER  # a built-in or installed planner's name, or your own planner
    predictor: object = None  # replaces the scenario's predictions
    cost_terms: tuple[object, ...] = ()  # added to the cost of the main search
    driver_model: object = None  # replaces IDM
    horizon: float = 3.0  # [s]
    dt: float | None = None  # [s] the planning step; None: about 0.1
    desired_speed: float | None = None  # [m/s] None: from the goal, the speed limit or the start
    seed: int = 0
    traffic: Literal["predicted", "reactive"] = "predicted"
    lateral: bool = True  # search over lane changes too
    adaptive: bool = True  # narrow the intervals to the chosen maneuver
    alternatives: int = 0  # how many distinct maneuvers to return, the chosen one included
    original: bool | None = None  # also compute the original set; None: `compute` does, `solve` does not
    route: tuple[int, ...] = ()  # lanelet ids; empty: plan it
    reference_path: Any = ()  # points (x, y) along which the result is stated; empty: the route's centre
    map_end: Literal["wall", "open"] = "wall"  # what a lane does where it stops at the map's edge
    ego_id: int | None = None  # a recorded vehicle that is the ego, in place of a planning problem
    vehicle_type: int = DEFAULT_TYPE  # CommonRoad's; gives the axles, the limits and the default size
    ignored_obstacles: tuple[int, ...] = ()
    controlled: tuple[int, ...] = ()  # obstacles that a cooperative planner steers
    ego: Ego = _OF_ITS_TYPE
    rules: Rules = field(default_factory=Rules)
    drivers: Drivers = field(default_factory=Drivers)
    search: Search = field(default_factory=Search)
    weights: Weights = field(default_factory=Weights)
    tactical: Tactical = field(default_factory=Tactical)
    level_k: LevelK = field(default_factory=LevelK)
    parallel_update: ParallelUpdate = field(default_factory=ParallelUpdate)
    passing_order: PassingOrder = field(default_factory=PassingOrder)
    sumo: Sumo = field(default_factory=Sumo)
    notes: tuple[str, ...] = field(default=(), compare=False)  # for the result; `reach_config` adds to them

    def __post_init__(self) -> None:
        given, hints = dict(vars(self)), hints_of(Config)
        vars(self).update({key: value_for(key, given[key], hints[key]) for key in hints if key != "ego"})
        vars(self).update(notes=tuple(map(printable, self.notes)))
        if self.planner is None:
            raise InputError("planner must be a name or a plug-in, not None")
        vars(self).update({"cost_terms": (), **plugins_of(self, checked)})
        require_between("horizon", self.horizon, 0.1, MAX_HORIZON)
        if self.dt is not None:
            require_between("dt", self.dt, 0.01, 1.0)
        vars(self).update(reference_path=polyline_of(self.reference_path))
        if self.ego_id is not None:
            require_count("ego_id", self.ego_id, 0, 2**63 - 1)
        require_count("vehicle_type", self.vehicle_type, min(VEHICLE_TYPES), max(VEHICLE_TYPES))
        if self.ego is _OF_ITS_TYPE or not isinstance(self.ego, Ego):
            usual = _OF_ITS_TYPE if self.vehicle_type == DEFAULT_TYPE else Ego(**size_of(self.vehicle_type))
            vars(self).update(
                ego=usual if self.ego is _OF_ITS_TYPE else value_for("ego", self.ego, Ego, usual)
            )
        if self.desired_speed is not None:
            require_between("desired_speed", self.desired_speed, 0, MAX_SPEED)
        require_count("seed", self.seed, 0, 2**63 - 1)
        require_count("alternatives", self.alternatives, 0, MAX_ALTERNATIVES)
        if not isinstance(self.search.actions, str):
            for index, interval in enumerate(self.search.actions):
                require_interval(f"search.actions[{index}]", interval, self.ego.a_min, self.ego.a_max)

    @classmethod
    @type_checked
    def load(
        cls,
        path: str | os.PathLike[str] | None = None,
        *,
        preset: str | None = None,
        reach_config: str | os.PathLike[str] | None = None,
    ) -> "Config":
        """The parameters of a preset, changed by those of a commonroad-reach file and then by your own.

        Args:
            path: a YAML or JSON file. It can name only plug-ins that are installed as entry points.
            preset: "default" or "thesis". It takes precedence over the file's own `preset` key.
            reach_config: a YAML file of commonroad-reach. It takes precedence over the file's own
                `reach_config` key. `notes` then says what in it has no effect.
        """
        keys = {} if path is None else keys_in(path, _keys())
        given = {"preset": preset, "reach_config": reach_config}
        return cls().updated(**keys | {key: value for key, value in given.items() if value is not None})

    def updated(self, /, **changes: Any) -> "Config":
        """A copy with some keys changed.

        Args:
            changes: values by key. A section takes a dict of those keys that are to change, as in
                `search={"iterations": 5000}`. A `preset` is applied first, then a `reach_config`, and then
                the other keys.
        """
        preset = converted("preset", changes.pop("preset", "default"), str)
        reach_file = converted("reach_config", changes.pop("reach_config", None), os.PathLike | None)
        require_choice("preset", preset, tuple(PRESETS))
        base = overlay(self, PRESETS[preset]) if PRESETS[preset] else self
        if reach_file is not None:
            base = _under_reach_file(base, reach_file)
        if base.ego_id in base.ignored_obstacles and changes.get("ego_id", base.ego_id) != base.ego_id:
            base = _without_its_ego(base)
        if "vehicle_type" in changes:
            base = _of_type(base, changes["vehicle_type"])
        return overlay(base, changes) if changes else base


ConfigSource: TypeAlias = Config | Mapping[str, Any] | str | os.PathLike[str] | None


@type_checked
def as_config(config: ConfigSource, base: Config | None = None) -> Config:
    """What a `config` argument amounts to.

    Args:
        config: a `Config` is whole, and is taken as it is. A dict or a file changes only the keys it names.
        base: what those are laid over, and what None stands for. The default is `Config()`.
    """
    if isinstance(config, Config):
        return config
    keys = keys_in(config, _keys()) if isinstance(config, str | os.PathLike) else config or {}
    return (base or Config()).updated(**keys)


def _keys() -> set[str]:
    return {*hints_of(Config), *_STARTING_POINTS}


def _under_reach_file(config: Config, path: str | os.PathLike[str]) -> Config:
    translation = Translation(ReachSettings(path, _keys()), config.vehicle_type, config.ego)
    notes = tuple(dict.fromkeys(config.notes + translation.notes))
    try:
        return config.updated(**translation.keys, notes=notes)
    except InputError as error:
        raise translation.blamed(error) from None


def _of_type(config: Config, vehicle_type: Any) -> Config:
    """With another vehicle type. The length and width follow it, unless they are the user's own."""
    changed = overlay(config, {"vehicle_type": vehicle_type})
    if changed.vehicle_type == config.vehicle_type:
        return config
    old, new = size_of(config.vehicle_type), size_of(changed.vehicle_type)
    following = {key: new[key] for key in new if getattr(config.ego, key) == old[key]}
    return replace(changed, ego=replace(config.ego, **following))


def _without_its_ego(config: Config) -> Config:
    """A result's parameters hold a recorded ego's size and ignore its recording. Neither suits another."""
    ignored = tuple(key for key in config.ignored_obstacles if key != config.ego_id)
    return replace(config, ignored_obstacles=ignored, ego=replace(config.ego, **size_of(config.vehicle_type)))


def for_another_vehicle(config: Config) -> Config:
    """Without what a user says of the ego alone: who it is, its way and its speeds."""
    ego = replace(config.ego, v_max=None)
    return replace(config, ego=ego, ego_id=None, route=(), reference_path=(), desired_speed=None, notes=())


def plugins_of(config: Config, convert: Callable[[Kind, object], Any]) -> dict[str, Any]:
    """The keys that hold plug-ins, with each plug-in converted. A built-in planner is no plug-in."""
    found: dict[str, Any] = {}
    for key, kind in KINDS.items():
        value = getattr(config, key)
        if key == "cost_terms":
            if value:
                found[key] = tuple(convert(kind, one) for one in value)
        elif value is not None and not is_built_in(kind, value):
            found[key] = convert(kind, value)
    return found


def with_plugins_started(config: Config) -> Config:
    """The configuration for one run, in which each plug-in is imported and instantiated only once."""
    plugins = plugins_of(config, started)
    return replace(config, **plugins) if plugins else config


def parameters_of(config: Config) -> dict[str, Any]:
    """The configuration as a result records it: plug-ins by name, and no key for those that are not used.

    The notes are left out, since they change nothing and the result has them among its own.
    """
    plain = {
        key: dict(vars(value)) if is_dataclass(value) else value
        for key, value in vars(config).items()
        if key == "planner" or key not in (*KINDS, "notes")
    }
    return plain | plugins_of(config, lambda _, value: name_of(value))
