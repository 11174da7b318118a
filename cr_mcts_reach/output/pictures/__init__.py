"""Pictures of results and drives."""
