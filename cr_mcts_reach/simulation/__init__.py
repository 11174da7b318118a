"""Driving a planner in closed loop, judging the drive, and comparing planners."""
