"""A smooth single-track trajectory inside a corridor: the worked example of how to use its bounds."""
