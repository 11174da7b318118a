"""The HTML report: one file that needs no network. Its script only shows and hides what is written here."""

from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from string import Template

import numpy as np

from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.output.pictures import style
from cr_mcts_reach.output.pictures.actors import Body, bodies_at, ego_at, steered_at, traffic_in
from cr_mcts_reach.output.pictures.figures import data_url, figure_of
from cr_mcts_reach.output.pictures.sets import class_of, window_of
from cr_mcts_reach.output.pictures.view import Window, lanelets_in
from cr_mcts_reach.output.summary import in_words, summary, summary_rows
from cr_mcts_reach.result import Decision, ResultData
from cr_mcts_reach.scene.traffic import Traffic

_LAYERS = {
    "original": (style.SET_NAMES["original"], style.ORIGINAL),
    "aware": (style.SET_NAMES["interaction_aware"], style.AWARE),
    "corridor": ("first corridor", style.CORRIDOR),
    "witness": ("ego and witness", style.EGO),
    "traffic": ("traffic", style.CLASSES["non_influence"]),
    "goal": ("goal", style.GOAL),
}


def report(result: ResultData) -> str:
    """The whole HTML page."""
    template = Template(files(__package__).joinpath("report.html").read_text(encoding="utf-8"))
    missing = ["original"] * (not result.original) + ["aware", "corridor"] * (not result.ok)
    toggles = (
        f'<label><input type="checkbox" data-layer="{key}" checked> {_swatch(colour)}{name}</label>'
        for key, (name, colour) in _LAYERS.items()
        if key not in missing
    )
    return template.substitute(
        title=escape(result.scenario_id),
        words=escape(in_words(result)),
        last=len(result.times) - 1,
        dt=float(result.dt),
        toggles="".join(toggles),
        classes="".join(
            f"<span>{_swatch(c)}{style.class_name(name)}</span>" for name, c in style.CLASSES.items()
        ),
        map=_map(result),
        summary=_table((), summary_rows(result)),
        decisions=_decisions(result),
        st=data_url(figure_of(result, "st"), 110),
    )


def notebook_view(result: ResultData) -> str:
    """HTML for Jupyter: the summary and, if the result has its scenario, the sets on the map."""
    text = f"<pre>{escape(summary(result))}</pre>"
    if result.scenario is None:
        return text
    return f'{text}<img alt="The sets on the map" src="{data_url(figure_of(result, "overlay"), 80)}">'


def _swatch(colour: str) -> str:
    return f'<i style="background:{colour}"></i>'


def _table(header: Sequence[str], rows: Iterable[Sequence[object]], marked: int = -1) -> str:
    head = "".join(f"<th>{name}</th>" for name in header)
    body = (
        ('<tr class="chosen">' if i == marked else "<tr>")
        + "".join(f"<td>{escape(str(cell))}</td>" for cell in row)
        + "</tr>"
        for i, row in enumerate(rows)
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>{''.join(body)}</tbody></table>"


def _decisions(result: ResultData) -> str:
    if not result.decisions:
        return "<p>This result records no options: only the search over intervals does.</p>"
    return "".join(_decision(decision, result) for decision in result.decisions)


def _decision(decision: Decision, result: ResultData) -> str:
    options = sorted(decision.options, key=lambda option: -option.value)
    rows = [
        (
            "[{:g}, {:g}]".format(*o.interval),
            o.lateral,
            o.visits,
            f"{o.value:.3f}",
            f"{o.mean_value:.3f}",
            f"{o.collision_rate:.0%}",
            "chosen" * o.chosen,
        )
        for o in options
    ]
    header = ("interval m/s²", "lane", "visits", "best value", "mean value", "collision rate", "")
    chosen = next((i for i, option in enumerate(options) if option.chosen), -1)
    elapsed = decision.time - result.times[0]
    return (
        f'<div class="decision" data-step="{round(elapsed / result.dt)}"><h3>Decision at {elapsed:.1f} s</h3>'
        f"{_table(header, rows, chosen)}</div>"
    )


def _map(result: ResultData) -> str:
    steps = range(len(result.times))
    traffic, window = traffic_in(result), window_of(result, steps)
    width, height = window.right - window.left, window.top - window.bottom
    road = [lanelet.polygon.vertices[:, :2] for lanelet in lanelets_in(result.scenario, window)]
    paths = [
        np.column_stack([r.witness.x, r.witness.y]) for r in (result, *result.partners.values()) if r.witness
    ]
    lines = "".join(f'<polyline points="{_points(path, window)}"/>' for path in paths)
    bar = 10 if width < 150 else 50
    return (
        f'<svg viewBox="0 0 {width:.1f} {height:.1f}" font-size="{max(width, 1.6 * height) / 55:.2f}" '
        'role="img" aria-label="The sets on the map">'
        + _layer("road", road, window, style.ROAD, style.MARKING, 1.0)
        + _layer("goal", result.goal, window, style.GOAL, style.GOAL, 0.35)
        + "".join(f'<g class="step" data-step="{k}">{_step(result, traffic, window, k)}</g>' for k in steps)
        + f'<g class="witness" fill="none" stroke="{style.WITNESS}">{lines}</g>'
        + f'<path d="M{width - bar - 2:.1f} {height - 1.5:.1f}h{bar}" stroke="black"/>'
        + f'<text x="{width - bar / 2 - 2:.1f}" y="{height - 2.2:.1f}">{bar} m</text></svg>'
    )


def _step(result: ResultData, traffic: Traffic, window: Window, k: int) -> str:
    parts = [
        _layer(layer, steps[k].polygons, window, colour, colour, opacity)
        for layer, steps, colour, opacity in (
            ("original", result.original, style.ORIGINAL, 0.5),
            ("aware", result.interaction_aware, style.AWARE, 0.8),
        )
        if steps
    ]
    for body in bodies_at(traffic, k):
        reaction = result.reactions.get(body.name or 0)
        if reaction and (outline := reaction[k]) is not None:
            x, y = outline.mean(axis=0)
            body = Body(body.name, [outline], body.pose._replace(x=x, y=y), assumed=True)
        if any(window.holds(point) for outline in body.outlines for point in (*outline, body.pose.position)):
            parts.append(_body("traffic", body, window, style.CLASSES[class_of(result, body.name)]))
    for name, one, own in steered_at(result, k):
        parts.append(_body("witness", ego_at(one, own, name), window, style.EGO))
        for corridor in one.corridors[:1]:
            parts.append(
                _layer("corridor", corridor.steps[own].polygons, window, "none", style.CORRIDOR, 0.0)
            )
    return "".join(parts)


def _body(layer: str, body: Body, window: Window, colour: str) -> str:
    shape = _layer(layer, body.outlines, window, colour, "#222", 0.4 if body.assumed else 1.0)
    x, y = body.pose.x - window.left, window.top - max(part[:, 1].max() for part in body.outlines) - 0.3
    name = "" if body.name is None else f'<text class="{layer}" x="{x:.1f}" y="{y:.1f}">{body.name:d}</text>'
    return shape + name


def _layer(
    name: str, outlines: Iterable[Floats], window: Window, fill: str, edge: str, opacity: float
) -> str:
    shapes = "".join(f'<polygon points="{_points(outline, window)}"/>' for outline in outlines)
    return f'<g class="{name}" fill="{fill}" fill-opacity="{opacity}" stroke="{edge}">{shapes}</g>'


def _points(points: Floats, window: Window) -> str:
    return " ".join(f"{x - window.left:.2f},{window.top - y:.2f}" for x, y in points.tolist())
