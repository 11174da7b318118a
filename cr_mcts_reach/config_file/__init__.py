"""Configuration files: our own, and those of commonroad-reach."""
