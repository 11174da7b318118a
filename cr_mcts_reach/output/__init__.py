"""Results to files and pictures."""
