"""The planners among drivers whom we do not control. Needs the `sumo` extra."""
