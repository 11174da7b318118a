"""The car that drives a witness: the kinematic single-track model, and a driver who steers it along a plan."""
