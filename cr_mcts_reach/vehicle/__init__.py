"""The kinematic single-track model of the car that drives a witness."""
