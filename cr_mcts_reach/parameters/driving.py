"""Parameters of the ego, the traffic rules and the other drivers."""

from dataclasses import dataclass

from cr_mcts_reach.parameters.checks import require_between

_FIRM_BRAKING, _FIRM_SHARE = 3.0, 0.8  # [m/s²], and of `a_min` at most


@dataclass(frozen=True, kw_only=True)
class Ego:
    """Size and limits of the ego. In a `Config`, the default size follows its `vehicle_type`."""

    length: float = 4.508  # [m]
    width: float = 1.61  # [m]
    v_max: float | None = None  # [m/s] None: the top speed of the vehicle type
    a_min: float = -6.0  # [m/s²]
    a_max: float = 7.0  # [m/s²]
    a_lateral: float = 2.0  # [m/s²] across the reference path
    a_swerve: float = 5.0  # [m/s²] across the path, only where nothing gentler is safe
    a_curve: float = 4.0  # [m/s²] centripetal; limits the speed in curves

    def __post_init__(self) -> None:
        require_between("ego.length", self.length, 0.5, 30)
        require_between("ego.width", self.width, 0.5, min(5, self.length))
        if self.v_max is not None:
            require_between("ego.v_max", self.v_max, 0.1, 100)
        require_between("ego.a_min", self.a_min, -20, -0.1)
        require_between("ego.a_max", self.a_max, 0.1, 20)
        require_between("ego.a_lateral", self.a_lateral, 0.1, 20)
        require_between("ego.a_swerve", self.a_swerve, 0.1, 20)
        require_between("ego.a_curve", self.a_curve, 0.1, 1000)

    @property
    def half_size(self) -> tuple[float, float]:
        """Half the length and half the width [m]."""
        return self.length / 2, self.width / 2

    @property
    def a_across(self) -> float:
        """The most across the path, in an emergency too [m/s²]."""
        return float(max(self.a_swerve, self.a_lateral))

    @property
    def firm_braking(self) -> float:
        """What is asked for at a yellow light, and of a vehicle that is too fast [m/s²]."""
        return min(_FIRM_BRAKING, -_FIRM_SHARE * self.a_min)


@dataclass(frozen=True, kw_only=True)
class Rules:
    stops: bool = True  # red lights and stop lines
    speed_limits: bool = True


@dataclass(frozen=True, kw_only=True)
class Drivers:
    """How other drivers react: the Intelligent Driver Model, and the most they can be asked to brake."""

    acceleration: float = 1.5  # [m/s²]
    comfortable_braking: float = 2.0  # [m/s²]
    time_gap: float = 1.0  # [s]
    standstill_gap: float = 2.0  # [m]
    max_braking: float = 3.0  # [m/s²]

    def __post_init__(self) -> None:
        require_between("drivers.acceleration", self.acceleration, 0.1, 10)
        require_between("drivers.comfortable_braking", self.comfortable_braking, 0.1, 10)
        require_between("drivers.time_gap", self.time_gap, 0, 10)
        require_between("drivers.standstill_gap", self.standstill_gap, 0, 20)
        require_between("drivers.max_braking", self.max_braking, 0, 12)
