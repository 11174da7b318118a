"""Why a plan was chosen, and what its safety depends on."""

from dataclasses import dataclass

NO_WAY_OUT = "no_way_out"  # the kind of caveat that waives the promise of a way out
PREDICTION_EXTENDED = "prediction_extended"  # the kind that carries a road user on past its prediction
PREDICTION_ENDED = "prediction_ended"  # the kind that takes a road user to be gone after its prediction


@dataclass(frozen=True)
class Reliance:
    """A vehicle that must give way for the plan to be safe.

    Attributes:
        obstacle_id: the vehicle's id.
        braking: its hardest braking in reaction to the witness [m/s²].
        braking_limit: the braking that it never exceeds, whatever the ego does in the corridor [m/s²].
    """

    obstacle_id: int
    braking: float
    braking_limit: float


@dataclass(frozen=True)
class Caveat:
    """Something that a user must know about an ok result.

    Attributes:
        kind: such as "rule_broken". docs/safety.md lists the kinds.
        message: the explanation in words.
        obstacle_id: the road user concerned, if there is one.
        time: the scenario time concerned [s], if there is one.
    """

    kind: str
    message: str
    obstacle_id: int | None = None
    time: float | None = None


@dataclass(frozen=True)
class Option:
    """An action that the search weighed.

    Attributes:
        interval: the least and the most acceleration along the path [m/s²].
        lateral: "keep", "left" or "right".
        visits: how often the search tried it.
        value: the best reward seen after it, in (0, 1].
        mean_value: the mean of those rewards.
        collision_rate: the share of sampled paths that collided, over all its visits.
        chosen: whether the plan takes it.
    """

    interval: tuple[float, float]
    lateral: str
    visits: int
    value: float
    mean_value: float
    collision_rate: float
    chosen: bool


@dataclass(frozen=True)
class Decision:
    """One choice of the search.

    Attributes:
        time: the scenario time of the choice [s].
        options: the actions that were weighed.
    """

    time: float
    options: tuple[Option, ...]
