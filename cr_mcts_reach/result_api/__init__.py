"""The public `Result` and `Corridor`: the data of `result/`, joined to `output/` and `reach/`."""
