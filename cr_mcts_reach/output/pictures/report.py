"""The HTML report: one file that needs no network. Its script only shows, hides and moves what is here."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from string import Template

import numpy as np

from cr_mcts_reach.output.framing import Framing
from cr_mcts_reach.output.pictures import style
from cr_mcts_reach.output.pictures.figures import data_url, figure_of
from cr_mcts_reach.output.pictures.focus import views_at, whole_view
from cr_mcts_reach.output.pictures.marks import Mark, legend_of, within
from cr_mcts_reach.output.pictures.notes import notes_on
from cr_mcts_reach.output.pictures.stage import Stage
from cr_mcts_reach.output.pictures.svg import Sheet, symbol
from cr_mcts_reach.output.pictures.view import covered_by
from cr_mcts_reach.output.summary import in_words, summary, summary_rows
from cr_mcts_reach.result import Decision, ResultData

_SCREEN = np.array([1000.0, 420.0])  # [px] of a small laptop's map, for which labels are placed
_ROAD_AROUND, _TRAFFIC_AROUND = 150.0, 60.0  # [m] beyond the view, for zooming out and panning
_DPI = 150


def report(result: ResultData, framing: Framing) -> str:
    """The whole HTML page."""
    folder = files(__package__)
    stills = {"st": "Along the path"} | ({"corridor": "The corridor over time"} if result.ok else {})
    stills |= {"alternatives": "The alternatives"} if len(result.alternatives) > 1 else {}
    urls = {name: data_url(figure_of(result, kind, None, framing), _DPI) for kind, name in stills.items()}
    return Template(folder.joinpath("report.html").read_text(encoding="utf-8")).substitute(
        _map(result, framing),
        script=folder.joinpath("report.js").read_text(encoding="utf-8"),
        title=escape(result.scenario_id),
        words=escape(in_words(result)),
        warnings="".join(f"<li>{escape(line)}</li>" for line in notes_on(result)),
        last=len(result.times) - 1,
        dt=float(result.dt),
        summary=_table((), summary_rows(result)),
        decisions=_decisions(result),
        stills="".join(f'<h2>{name}</h2><img alt="{name}" src="{url}">' for name, url in urls.items()),
    )


def notebook_view(result: ResultData) -> str:
    """HTML for Jupyter: the summary and, if the result has its scenario, the sets on the map."""
    text = f"<pre>{escape(summary(result))}</pre>"
    if result.scenario is None:
        return text
    picture = data_url(figure_of(result, "overlay", None, Framing()), 120)
    return f'{text}<img alt="The sets on the map" src="{picture}">'


def _map(result: ResultData, framing: Framing) -> dict[str, str]:
    """The parts of the page that belong to the map."""
    stage, steps = Stage(result), range(len(result.times))
    views = views_at([stage], steps, framing, original=True, steady=True)
    follows = views[0] is not views[-1]
    whole = whole_view([stage], steps, framing, original=False) if follows else views[0]
    unit = float(max(views[0].size / _SCREEN))
    sheet = Sheet(whole, unit)
    backdrop = stage.backdrop(covered_by([whole, *views], _ROAD_AROUND))
    groups, seen = [sheet.drawn(backdrop, whole.area())], within(backdrop, whole.area())
    surroundings = covered_by([whole, *views], _TRAFFIC_AROUND)
    for k, view in zip(steps, views, strict=True):
        marks = within(stage.moment(k), surroundings)
        x, y = sheet.at(stage.ego(k).pose.position)
        inner = sheet.drawn(marks, view.area())
        groups.append(f'<g class="step" data-step="{k}" data-x="{x:.2f}" data-y="{y:.2f}">{inner}</g>')
        seen += marks
    (width, height), near = whole.size, views[0].size
    return {
        "map": "".join(groups),
        "sizes": f'data-whole="{width:.2f} {height:.2f}" data-near="{near[0]:.2f} {near[1]:.2f}"',
        "unit": f"{unit:.5g}",
        "aspect": f"{min(near[0] / near[1], 3.5):.2f}",
        "north": f"{-math.degrees(whole.angle):.1f}",
        "follows": "checked" * follows,
        "toggles": _toggles(seen),
        "legend": "".join(f"<span>{symbol(one)}{escape(one.look.name)}</span>" for one in legend_of(seen)),
    }


def _toggles(marks: Sequence[Mark]) -> str:
    present = {mark.look.layer for mark in marks}
    return "".join(
        f'<label><input type="checkbox" data-layer="{layer}" checked> {name}</label>'
        for layer, name in style.LAYERS.items()
        if name and layer in present
    )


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
