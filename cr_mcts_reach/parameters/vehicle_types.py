"""CommonRoad's three car types."""

from functools import cache
from typing import Any

VEHICLE_TYPES = (1, 2, 3)
DEFAULT_TYPE = 2


@cache
def stock_parameters(vehicle_type: int) -> Any:
    """As commonroad-vehicle-models has them. That package is slow to import, so it is done on first use."""
    from vehiclemodels.vehicle_parameters import setup_vehicle_parameters

    return setup_vehicle_parameters(vehicle_id=vehicle_type)


def size_of(vehicle_type: int) -> dict[str, float]:
    """The `length` and `width` [m] of the body."""
    stock = stock_parameters(vehicle_type)
    return {"length": float(stock.l), "width": float(stock.w)}
