"""The kinds of file that can be written, with their suffixes. No imports, for the sake of `--help`."""

from typing import Literal, get_args

STILL = (".png", ".svg", ".pdf")
PICTURES = {
    **dict.fromkeys(("comparison", "overlay", "alternatives", "corridor", "st"), STILL),
    "animation": (".gif",),
    "report": (".html",),
}
EXPORTS = ("csv", "geojson", "xml", "pickle")

Model = Literal["PM", "KS"]  # of a solution: the point mass, or the kinematic single-track car
MODELS: tuple[Model, ...] = get_args(Model)
SUMMARY = "summary.csv"
SOLUTION = "solution.xml"


def reach_files(plot: bool) -> tuple[str, ...]:
    """What `Result.save` writes."""
    return ("result.json", "comparison.png") if plot else ("result.json",)


def solve_files(plot: bool) -> tuple[str, ...]:
    """What `Solution.save` writes."""
    return ("result.json", SOLUTION, "solution.png") if plot else ("result.json", SOLUTION)


World = Literal["recorded", "sumo"]  # who drives the other road users in a closed loop
WORLDS = get_args(World)
