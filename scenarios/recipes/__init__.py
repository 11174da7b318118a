"""Each module has `SCENARIOS`: file stems, and the functions that sketch them."""
