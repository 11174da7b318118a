"""Every public function refuses a wrong type in one line, and takes every form of a right one."""

import dataclasses
import inspect
import pickle
import re
import subprocess
import sys
import typing
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from commonroad.common.file_reader import CommonRoadFileReader
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

import cr_mcts_reach as crm
from cr_mcts_reach.scene.frame import Frame

FILE = crm.example_path("following")
DOCS = Path(__file__).parents[1] / "docs"
MANUAL = "".join(page.read_text("utf-8") for page in DOCS.rglob("*.md") if page.stem != "architecture")
LISTED = re.findall(r"\w+", " ".join(re.findall(r" members: \[(.*)\]", MANUAL)))  # in the API reference
PARTLY_PUBLIC = (crm.Scene, Frame)  # only the members that the manual names
IMPLEMENTED_BY_USERS = (crm.Planner, crm.Predictor)


class Stranger:
    pass


def public_functions():
    """By name, with the class for a method. The classes that public functions return are public too."""
    things = [getattr(crm, name) for name in crm.__all__]
    found = {one.__name__: (None, one) for one in things if inspect.isfunction(one)}
    returned = [typing.get_type_hints(function)["return"] for _, function in found.values()]
    for owner in (*things, *returned, Frame):
        ours = inspect.isclass(owner) and owner.__module__.startswith("cr_mcts_reach")
        for name, method in inspect.getmembers(owner, inspect.isroutine) if ours else ():
            named = name in LISTED or re.search(rf"[`.]{name}\(", MANUAL)
            hidden = owner in PARTLY_PUBLIC and not named
            own = (getattr(method, "__module__", None) or "").startswith("cr_mcts_reach")
            if own and name[0] != "_" and not hidden and owner not in IMPLEMENTED_BY_USERS:
                found[f"{owner.__name__}.{name}"] = (owner, method)
    return found


def parameters_of(function):
    return [one for one in inspect.signature(function).parameters.values() if one.name != "self"]


def wrong_values(parameter):
    """A stranger, alone and in a list, and whatever else the annotation does not mention."""
    is_array = set(typing.get_args(ArrayLike)) <= set(typing.get_args(parameter.annotation))
    text = f"float {'None' * (parameter.default is None)}" if is_array else str(parameter.annotation)
    values = [Stranger(), {1.5: Stranger()}, b"bytes", 2j]
    values += [[Stranger()]] * (parameter.name not in ("planners", "obstacles"))  # these take any object
    values += ["1"] * ("str" not in text and "Any" not in text)
    values += [True] * ("bool" not in text)
    values += [2.5] * ("float" not in text)
    takes_none = "None" in text or parameter.default is None or parameter.annotation is bool
    return values + [None] * (not takes_none)


FUNCTIONS = public_functions()
ARGUMENTS = [
    (name, parameter)
    for name, (_, function) in FUNCTIONS.items()
    for parameter in parameters_of(function)
    if parameter.kind is not parameter.VAR_KEYWORD
]


@pytest.fixture(scope="module")
def scene():
    return crm.load_scene(FILE)


@pytest.fixture(scope="module")
def result(scene):
    return crm.compute(scene, horizon=1)


@pytest.fixture(scope="module")
def saved(result, tmp_path_factory):
    return result.save(tmp_path_factory.mktemp("saved"), plot=False)


@pytest.fixture
def call(scene, result, saved, tmp_path):
    """Call a public function with valid required arguments, apart from those given."""
    instances = {crm.Scene: scene, Frame: scene.frame, crm.Result: result, crm.Corridor: result.corridors[0]}
    instances[crm.Config] = crm.Config()
    valid = {"source": FILE, "paths": FILE, "result": result, "subject": result, "path": saved}
    valid |= {"folder": tmp_path, "out": tmp_path, "shape": [(0, 0), (9, 0), (0, 9)], "speeds": 5.0}
    valid |= {"time": 0.0, "position": (20, 0), "positions": (20, 0), "orientation": 0.0, "speed": 5.0}
    valid |= {"sc": scene.scenario, "pp": scene.problem, "x": 0.0, "y": 0.0, "s": 0.0, "d": 0.0}

    def run(function_name, /, **given):
        owner, function = FUNCTIONS[function_name]
        required = [one for one in parameters_of(function) if one.default is one.empty]
        keywords = {one.name: valid[one.name] for one in required if one.kind is not one.VAR_KEYWORD}
        # A method that checks its arguments first never looks into a blank instance.
        bound = [] if owner is None or inspect.ismethod(function) else [object.__new__(owner)]
        return function(*(instances.get(owner, one) for one in bound), **keywords | given)

    return run


def test_the_walk_finds_methods_of_every_kind():
    assert {
        *("compute", "batch", "Config.load", "Result.save", "Trajectory.through", "Scene.replanned"),
        *("Solution.save", "Simulation.save", "Comparison.save", "Frame.to_cartesian"),
        *("Scene.along_path", "Frame.to_curvilinear", "Frame.heading", "Frame.curvature"),
    } <= set(FUNCTIONS)


@pytest.mark.parametrize(("name", "parameter"), ARGUMENTS, ids=[f"{n}-{p.name}" for n, p in ARGUMENTS])
def test_a_wrong_type_is_refused_by_name(name, parameter, call, tmp_path):
    for value in wrong_values(parameter):
        with pytest.raises(crm.InputError, match=rf"^{parameter.name}\b.* must be .+, not .+"):
            call(name, **{parameter.name: value})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "name", [name for name, (_, one) in FUNCTIONS.items() if "**" in str(inspect.signature(one))]
)
def test_keywords_are_checked_as_keys(name, call):
    with pytest.raises(crm.InputError, match="lateral must be true or false, not 'no'"):
        call(name, lateral="no")


@pytest.mark.parametrize("build", [crm.Config, crm.Config().updated])
@pytest.mark.parametrize(("key", "default"), vars(crm.Config()).items(), ids=vars(crm.Config()))
def test_every_key_refuses_a_wrong_type(build, key, default):
    inner = vars(default) if dataclasses.is_dataclass(default) else ()
    for name, value in [(key, Stranger()), *((f"{key}.{one}", {one: Stranger()}) for one in inner)]:
        with pytest.raises(crm.InputError, match=name.replace("_", "[_ ]")):
            build(**{key: value})


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("Result.save", {"plot": "no"}, "plot must be true or false, not 'no'"),
        ("Result.save", {"plot": 2}, "plot must be true or false, not int 2"),
        ("Result.save", {"folder": "a\0b"}, "folder must be a path"),
        ("compute", {"original": "false"}, "original must be true or false or None, not 'false'"),
        ("compute", {"problem": "1"}, "problem must be a whole number, a CommonRoad PlanningProblem, "),
        ("compute", {"intervals": [(0, 1), (0, "1")]}, "intervals[1][1] must be a number, not '1'"),
        ("compute", {"intervals": iter([(0, 1), 5])}, "intervals[1] must be a list"),
        ("Scene.replanned", {"position": (1, 2, 3)}, "position must be (a number, a number), not (1, 2, 3)"),
        ("Frame.to_curvilinear", {"positions": np.ones((2, 3))}, "positions must be pairs (x, y)"),
        ("Scene.along_path", {"speeds": [[1], [1, 2]]}, "speeds must be a number or an array of numbers"),
    ],
)
def test_the_message_says_what_is_wanted_and_what_came(name, given, message, call):
    with pytest.raises(crm.InputError, match=re.escape(message)):
        call(name, **given)


def test_a_solution_in_place_of_a_result_is_told_what_to_give():
    solution = crm.solve(crm.example_path("crossing"))
    with pytest.raises(crm.InputError, match="not a Solution; give its `result`"):
        crm.verify(solution)
    assert crm.verify(solution.result).ok


def test_numpy_values_whole_numbers_and_generators_count_as_their_kin(scene, tmp_path):
    plain = scene.replanned(time=1.0, position=(30.0, 0.0), orientation=0.0, speed=10.0)
    other = scene.replanned(
        time=np.int32(1),
        position=np.array([30, 0], np.float32),
        orientation=np.array(0.0),
        speed=Fraction(10),
        obstacles=(one for one in ()),
    )
    assert (other.start, other.time_step) == (plain.start, plain.time_step)
    expected = crm.compute(FILE, 901, intervals=[(-1.0, 1.0)] * 5, original=False)
    for intervals in (np.tile([-1, 1], (5, 1)), ((-1, np.float32(1)) for _ in range(5))):
        result = crm.compute(str(FILE), np.int64(901), intervals=intervals, original=0, lateral=np.True_)
        assert not result.original and np.array_equal(result.witness.x, expected.witness.x)
    assert result.save(tmp_path, plot=np.False_).exists() and not (tmp_path / "comparison.png").exists()
    assert crm.save_corridors(result, tmp_path / "c.csv", corridors=iter(result.corridors)).stat().st_size


def test_axes_may_come_alone_in_lists_or_in_an_array(result):
    grid = Figure().subplots(2, 2)
    for axes in (grid, grid.tolist(), grid.flat):
        assert (crm.plot_comparison(result, np.array([0.5, 1]), axes=axes) == grid).all()
    assert crm.plot_comparison(result, [1], overlay=1, axes=grid[0, 0]).shape == (1, 1)


def test_the_file_readers_pair_stands_for_its_file(result, saved):
    pair = CommonRoadFileReader(str(FILE)).open()
    assert np.array_equal(crm.compute(pair, 901, horizon=1, original=False).witness.x, result.witness.x)
    assert crm.verify(saved, pair).ok
    assert crm.load_result(saved, scenario=pair).problems == tuple(pair[1].planning_problem_dict.values())


def test_a_checked_function_keeps_its_signature_help_and_pickle():
    assert [*inspect.signature(crm.compute).parameters][:3] == ["source", "problem", "config"]
    assert crm.compute.__doc__.startswith("Search for a safe schedule")
    for function in (crm.compute, crm.Scene.replanned, crm.Config.load):
        assert pickle.loads(pickle.dumps(function)) == function


def test_a_configuration_needs_nothing_heavy():
    code = "import sys, cr_mcts_reach as c; c.Config.load().updated(seed=1); print('numpy' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], cwd=DOCS.parent, capture_output=True, text=True)
    assert done.stdout == "False\n", done.stderr
