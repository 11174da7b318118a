"""How one car moves during one time step."""

import math

from cr_mcts_reach.arrays import kernel
from cr_mcts_reach.planners.parallel_update.world import Car, Model, Roadway, lane_centre

MAX_SLOPE = 0.4  # [m/m] sideways per forwards: a car cannot move sideways at rest
CENTRING_RATE = 2.5  # [1/s] at which the last of a lateral offset decays
STOPPING_SHARE = 0.8  # of the lateral acceleration that is planned for ending a lateral move


@kernel
def move(car: Car, speed: float, road: Roadway, model: Model) -> None:
    """Reach `speed` at constant acceleration, and steer towards the centre of the car's lane."""
    before = car["s"]
    car["s"] += (car["v"] + speed) / 2 * model.dt
    car["v"] = speed
    centre = lane_centre(road, car["lane"], car["s"])
    if math.isnan(centre):
        centre = car["d"]
    if math.isinf(model.lateral_acceleration):
        car["d"] = centre
        return
    drift = (centre - lane_centre(road, car["lane"], before)) / model.dt
    wanted = _closing_speed(centre - car["d"], model) + (0.0 if math.isnan(drift) else drift)
    # Looking ahead to the speed after braking lets the sideways motion end when the car stops.
    limit = min(MAX_SLOPE, model.lateral_acceleration / model.deceleration) * speed
    wanted = min(max(wanted, -limit), limit)
    most = model.lateral_acceleration * model.dt
    change = min(max(wanted - car["v_d"], -most), most)
    car["d"] += (car["v_d"] + change / 2) * model.dt
    car["v_d"] += change


@kernel
def _closing_speed(offset: float, model: Model) -> float:
    stoppable = math.sqrt(2 * STOPPING_SHARE * model.lateral_acceleration * abs(offset))
    return math.copysign(min(stoppable, CENTRING_RATE * abs(offset)), offset)


@kernel
def commanded_speed(car: Car, push: int, model: Model) -> float:
    """The next speed of a controlled car that brakes (-1), holds its speed (0) or accelerates (1)."""
    if push > 0:
        return max(min(car["v"] + model.acceleration * model.dt, car["max_speed"]), car["v"])
    if push < 0:
        return max(car["v"] - model.deceleration * model.dt, 0.0)
    return car["v"]


@kernel
def half_extents(car: Car) -> tuple[float, float]:
    """Half the size, along s and d, of the box around the car as it points where it moves."""
    if car["v_d"] == 0.0:
        return car["length"] / 2, car["width"] / 2
    sine = abs(car["v_d"]) / math.sqrt(car["v"] ** 2 + car["v_d"] ** 2)
    sine = min(sine, 2 * MAX_SLOPE)
    return (car["length"] + sine * car["width"]) / 2, (car["width"] + sine * car["length"]) / 2
