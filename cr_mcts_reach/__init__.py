"""Interaction-aware reachable sets for CommonRoad."""
