"""What the search sees beyond its horizon: a coarse cost-to-go over time, position, speed and lane."""
