"""CommonRoad objects to an immutable Scene of arrays."""
