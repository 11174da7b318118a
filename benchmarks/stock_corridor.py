"""Stock commonroad-reach's own first driving corridor, as a `Corridor` along stock's reference path."""

import contextlib
import io
import logging
import multiprocessing
import time
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from commonroad.common.file_reader import CommonRoadFileReader
from commonroad.geometry.shape import Polygon
from commonroad_reach.data_structure.reach.reach_interface import ReachableSetInterface

import cr_mcts_reach as crm
from benchmarks import stock
from cr_mcts_reach.arrays import Floats
from cr_mcts_reach.reach.pruning import holds
from cr_mcts_reach.result import Step
from cr_mcts_reach.scene.frame import Frame, resampled
from cr_mcts_reach.scene.goal import goal_region

TIMEOUT = 60.0  # [s]
_HINT_STRIDE = 5  # steps between those at which a hint is compared


class NoCorridor(Exception):
    """The message is the cause."""


class Extracted(NamedTuple):
    path: Floats  # [n, 2] along which stock's s is the arc length
    boxes: list[Floats]  # [m, 8] per step, of the ego's centre
    seconds: float  # for the collision checker, the sets and the corridors


def stock_corridor(
    file: Path, times: Floats, changes: dict[str, Any], hint: Floats | None = None
) -> tuple[crm.Corridor, float]:
    """The corridor at these times [s], and the seconds that it took. Raises NoCorridor.

    `changes` are to stock's settings. With a `hint` of [N + 1, 2] positions, the corridor that holds most of
    them is taken instead of the first.
    """
    path, boxes, seconds = _in_a_child(file, times, changes, hint)
    frame = Frame.along(resampled(path))
    steps = tuple(Step(float(at), own, frame) for at, own in zip(times, boxes, strict=True))
    return crm.Corridor(steps, (), "stock"), seconds


def _in_a_child(*arguments: Any) -> Extracted:
    """Stock may hang or crash. The server keeps its imports, and has started no OpenMP threads to fork."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_answer, args=(sender, *arguments))
    child.start()
    sender.close()
    try:
        answer = receiver.recv() if receiver.poll(TIMEOUT) else f"no answer within {TIMEOUT:g} s"
    except EOFError:
        answer = "the process crashed"
    finally:
        child.kill()
        child.join()
    if not isinstance(answer, Extracted):
        raise NoCorridor(answer)
    return answer


def _answer(sender: Connection, *arguments: Any) -> None:
    logging.disable()
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            sender.send(_extracted(*arguments))
    except NoCorridor as failure:
        sender.send(str(failure))
    except Exception as error:
        sender.send(f"{type(error).__name__}: {str(error).strip()[:60]}")


def _extracted(file: Path, times: Floats, changes: dict[str, Any], hint: Floats | None) -> Extracted:
    scenario, problems = CommonRoadFileReader(str(file)).open()
    (problem,) = problems.planning_problem_dict.values()
    changes = changes | {"planning.dt": round(float(times[1] - times[0]), 9)}
    config = stock.configuration(scenario, problem, len(times) - 1, changes=changes)
    began = time.perf_counter()
    interface = ReachableSetInterface(config)
    interface.compute_reachable_sets(verbose=False)
    if not interface.reachable_set_at_step(interface.step_end):
        raise NoCorridor("the set becomes empty")
    corridors = _corridors_to_goal(interface, problem)
    seconds = time.perf_counter() - began
    if not corridors:
        raise NoCorridor("the set misses the goal")
    path, chosen = np.array(config.planning.CLCS.reference_path()), corridors[0]
    if hint is not None:
        points = Frame.along(resampled(path)).to_curvilinear(hint[::_HINT_STRIDE])
        chosen = max(corridors, key=lambda one: sum(map(holds, _boxes_of(one, _HINT_STRIDE), points)))
    return Extracted(path, _boxes_of(chosen), seconds)


def _corridors_to_goal(interface: Any, problem: Any) -> list[Any]:
    """What `to_goal_region=True` does, largest first.

    That option hands tuples to commonroad-clcs, which takes only arrays and raises TypeError. So the goal is
    converted here, by the same call.
    """
    if (region := goal_region(problem)) is None:
        return list(interface.extract_driving_corridors())
    convert = interface.config.planning.CLCS.convert_list_of_polygons_to_curvilinear_coords_and_rasterize
    corridors = []
    for part in shapely.get_parts(region):
        for outline in convert([list(np.array(part.exterior.coords))], [0], 1, 4)[0][0]:
            shape = Polygon(np.array(outline))
            corridors += interface.extract_driving_corridors(shape_terminal=shape, is_cartesian_shape=False)
    return sorted(corridors, key=lambda corridor: corridor.area, reverse=True)


def _boxes_of(corridor: Any, stride: int = 1) -> list[Floats]:
    return [np.array(list(map(_box, nodes))) for _, nodes in sorted(corridor.reach_nodes().items())[::stride]]


def _box(node: Any) -> list[float]:
    along, across = node.polygon_lon, node.polygon_lat
    positions = [along.p_min, along.p_max, across.p_min, across.p_max]
    return [*positions, along.v_min, along.v_max, across.v_min, across.v_max]
