"""Interval lists to reachable sets and corridors; the only importer of commonroad_reach."""
