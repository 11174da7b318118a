"""Why a plan was chosen, and what its safety depends on."""

from dataclasses import dataclass

NO_WAY_OUT = "no_way_out"  # the kind of caveat that waives the promise of a way out
PREDICTION_EXTENDED = "prediction_extended"  # the kind that carries a road user on past its prediction
PREDICTION_ENDED = "prediction_ended"  # the kind that takes a road user to be gone after its prediction


@dataclass(frozen=True)
class Reliance:
    """A vehicle that must give way for the plan to be safe."""

    obstacle_id: int
    braking: float  # [m/s²] the hardest, in reaction to the witness
    braking_limit: float  # [m/s²] never exceeded, whatever the ego does in the corridor


@dataclass(frozen=True)
class Caveat:
    """Something that a user must know about an ok result. docs/safety.md lists the kinds."""

    kind: str
    message: str
    obstacle_id: int | None = None
    time: float | None = None  # [s]


@dataclass(frozen=True)
class Option:
    """An action that the search weighed."""

    interval: tuple[float, float]  # [m/s²] the least and the most acceleration along the path
    lateral: str  # keep, left or right
    visits: int
    value: float  # the best reward seen after it, in (0, 1]
    mean_value: float
    collision_rate: float  # of the sampled paths, over all its visits
    chosen: bool


@dataclass(frozen=True)
class Decision:
    """The options that the search weighed at one scenario `time` [s]."""

    time: float
    options: tuple[Option, ...]
