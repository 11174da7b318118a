"""A world in which SUMO drives everyone but the ego."""
