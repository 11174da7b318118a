"""Draws the manual's two pictures: `python -m docs.figures`."""

from pathlib import Path

import numpy as np
from commonroad.scenario.traffic_sign import TrafficSign, TrafficSignElement, TrafficSignIDZamunda
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import cr_mcts_reach as crm
from cr_mcts_reach.output.pictures import page, style
from cr_mcts_reach.output.pictures.figures import save_figure

_FOLDER = Path(__file__).parent
_ABOVE, _BELOW = 7.6, -3.6  # [m] the y of the words on the map


def _merge() -> crm.Result:
    """The bundled dense merge, with a give-way sign that brings about a caveat."""
    scene = crm.load_scene(crm.example_path("dense_merge"))
    ramp, place = {scene.road.route[0]}, np.array([scene.start.x + 9, -3.0])
    sign = TrafficSign(900, [TrafficSignElement(TrafficSignIDZamunda.YIELD, [])], ramp, place)
    scene.scenario.add_objects(sign, ramp)
    return crm.compute(scene.scenario, scene.problem, traffic="reactive")


def concepts() -> Figure:
    """One result with every term of concepts.md."""
    result = _merge()
    witness, start = result.witness, result.start.x
    assert witness is not None
    figure = page.blank_figure(Figure, style.PAGE_WIDTH, 4.8)
    mixed, chosen, schedule = (part.subplots() for part in page.rows_of(figure, (1.4, 2.1, 1.3)))
    for ax, name, title, (low, high) in (
        (mixed, "original", "Original set at 3 s", (-2.8, 7.0)),
        (chosen, "interaction_aware", f"Maneuver: {result.maneuver}", (_BELOW - 1.5, _ABOVE + 1.5)),
    ):
        crm.plot_sets(result, ax=ax, sets=name, limits=(start - 8, start + 52, low, high))
        ax.set_title(title, fontsize=style.FONT + 1, weight="bold")
        ax.legend_ = None

    aware, corridor = (
        np.vstack(steps[-1].polygons) for steps in (result.interaction_aware, result.corridors[0].steps)
    )
    reaction, (caveat,) = result.reactions[result.relies_on[0].obstacle_id][-1], result.caveats
    assert reaction is not None and caveat.time is not None
    warned = round(caveat.time / result.dt)
    _name(chosen, "Interaction-aware set at 3 s", aware.min(axis=0) + 0.4, (start + 24, _BELOW))
    _name(chosen, "Witness", (witness.x[15], witness.y[15]), (start + 10, _BELOW))
    _name(chosen, "Caveat", (witness.x[warned], witness.y[warned]), (start - 2, _BELOW))
    _name(chosen, "Corridor", (corridor[:, 0].min(), corridor[:, 1].max()), (start + 21, _ABOVE))
    _name(chosen, "Reliance", reaction.max(axis=0) - 0.7, (start + 13, _ABOVE))

    _name(chosen, "Goal", (result.goal[0][:, 0].min() + 1, result.goal[0][:, 1].max()), (start + 47, _ABOVE))

    lowest, highest = result.intervals.T
    limits = result.parameters["ego"]["a_min"], result.parameters["ego"]["a_max"]
    schedule.axhspan(*limits, color=style.ORIGINAL, alpha=0.5, lw=0)
    schedule.stairs(highest, result.times, baseline=lowest, fill=True, color=style.AWARE, zorder=2)
    schedule.stairs(np.diff(witness.v_s) / result.dt, result.times, baseline=None, color="black", zorder=3)
    schedule.margins(0)
    page.label_axes(schedule, "time [s]", "acceleration [m/s²]")
    _name(schedule, "Schedule", (result.times[20], highest[20]), (2.2, 4.5))
    schedule.text(0.05, 4.5, "all that the original set allows", fontsize=style.FONT, va="center")
    schedule.text(2.0, -3.2, "black: the witness", fontsize=style.FONT, va="center")
    return figure


def _name(ax: Axes, term: str, thing: object, place: tuple[float, float]) -> None:
    x, y = np.asarray(thing)
    pointer = {"arrowstyle": "->", "lw": 0.8, "shrinkA": 1, "shrinkB": 1}
    text = ax.annotate(term, (x, y), place, ha="center", va="center", arrowprops=pointer)
    text.set(fontsize=style.FONT + 1, weight="bold", zorder=style.Z_TEXT)


if __name__ == "__main__":
    crm.save_picture(crm.compute(crm.example_path("crossing")), _FOLDER / "crossing.png")
    save_figure(concepts(), _FOLDER / "concepts.png")
