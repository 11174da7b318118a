"""The array-backed tree and the selection rules that all planners share."""
