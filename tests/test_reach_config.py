"""A YAML file of commonroad-reach as the configuration, against what that library makes of it."""

import json
import shutil
from pathlib import Path

import commonroad_reach
import pytest
import shapely
from commonroad_reach.data_structure.configuration import Configuration
from commonroad_reach.data_structure.reach.reach_set_cpp import CppReachableSet
from omegaconf import OmegaConf

import cr_mcts_reach as crm
from scenarios.builder import Sketch, area, line
from tests.oracle import positions
from tests.sketches import straight

DEFAULTS = Path(commonroad_reach.__file__).parent / "configurations_default"
FILE = crm.example_path("following")
USUAL = """
planning:
  dt: 1e-1
  steps_computation: 20
  coordinate_system: "CVLN"
vehicle:
  ego: &car
    id_type_vehicle: 3
    length: !!null
    width: 2.0
    v_lon_max: ${vehicle.ego.v_max}
    a_lon_min: -4.0
    a_lon_max: ${.a_max}
    a_max: 3
    a_lat_min: -1.0
    a_lat_max: 1.0
  other:
    <<: *car
    width: 1.9
reachable_set:
  size_grid: 0.2
debug:
  plot_limits: [0, 1, 2, 3]
"""
NULLS = "vehicle: {ego: {a_lon_min: null, a_lon_max: null, v_lon_max: null, a_lat_min: -2, a_lat_max: 2}}"
CARTESIAN = "planning: {coordinate_system: CART}\nvehicle: {ego: {v_max: 20, a_max: 5, a_lon_max: 1}}"


@pytest.fixture
def write(tmp_path):
    def written(text, name="reach.yaml"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return written


def stock_configuration(file):
    """As ConfigurationBuilder merges it, without its look at sys.argv."""
    defaults = OmegaConf.create({one.stem: OmegaConf.load(one) for one in DEFAULTS.glob("*.yaml")})
    settings = OmegaConf.merge(defaults, OmegaConf.load(file))
    settings.general.name_scenario = "any"
    return Configuration(settings)


def assert_same_meaning(config, stock):
    ego, theirs = config.ego, stock.vehicle.ego
    assert config.horizon == pytest.approx(stock.planning.dt * stock.planning.steps_computation)
    assert (config.vehicle_type, ego.length, ego.width) == (
        theirs.id_type_vehicle,
        theirs.length,
        theirs.width,
    )
    assert (ego.a_min, ego.a_max, ego.a_across) == (theirs.a_lon_min, theirs.a_lon_max, theirs.a_lat_max)
    assert (ego.v_max or 50.8) == theirs.v_lon_max


@pytest.mark.parametrize("text", [USUAL, NULLS, CARTESIAN, NULLS + "\nplanning: {dt: 0.2}"])
def test_the_keys_mean_what_they_mean_to_commonroad_reach(text, write):
    assert_same_meaning(crm.Config.load(reach_config=write(text)), stock_configuration(write(text)))


def test_the_file_that_commonroad_reach_saves_is_read(write, tmp_path):
    stock = stock_configuration(write(USUAL))
    stock.save(tmp_path, "saved")
    assert_same_meaning(crm.Config.load(reach_config=tmp_path / "saved.yml"), stock)


def test_a_folder_of_defaults_underlies_the_file_beside_it(write, tmp_path):
    shutil.copytree(DEFAULTS, tmp_path / "defaults", copy_function=shutil.copyfile)
    file = write("vehicle: {ego: {width: 2}}")
    assert_same_meaning(crm.Config.load(reach_config=file), stock_configuration(file))
    planning = write("steps_computation: 15\nuncertainty_p_lon: 1", "defaults/planning.yaml")
    config = crm.Config.load(reach_config=file)
    assert config.horizon == crm.Config.load(reach_config=planning).horizon == 1.5
    assert config.notes[-1].endswith("no effect: planning.uncertainty_p_lon")


@pytest.mark.parametrize("text", [USUAL, NULLS + "\nplanning: {steps_computation: 15}"])
def test_the_original_set_is_about_that_of_commonroad_reach(text, write):
    sketch = Sketch("Wide")
    sketch.lane(line((0, 0), (300, 0)), width=30)
    sketch.ego((50, 0), 15, goal=area((250, 0), 10))
    stock = stock_configuration(write(text))
    stock.update(scenario=sketch.scenario, planning_problem=sketch.problem)
    backend, steps, start = CppReachableSet(stock), stock.planning.steps_computation, stock.planning.p_initial
    backend.compute(1, steps)
    boxes = [
        (n.p_lon_min, n.p_lat_min, n.p_lon_max, n.p_lat_max)
        for n in backend.dict_step_to_reachable_set[steps]
    ]
    theirs = shapely.transform(
        shapely.union_all([shapely.box(*box) for box in boxes]), lambda p: p - start + (50, 0)
    )
    result = crm.compute(sketch.scenario, sketch.problem, reach_config=write(text))
    ours = positions(result.original[-1])
    assert result.ok and len(result.original) == steps + 1
    assert ours.intersection(theirs).area / ours.union(theirs).area > 0.98


def test_it_comes_after_the_preset_and_before_all_other_keys(write):
    reach, own = write(USUAL), write("horizon: 4\nego: {a_min: -5}\nreach_config: missing.yaml", "own.yaml")
    config = crm.Config.load(own, preset="thesis", reach_config=reach)
    assert (config.horizon, config.ego.a_min, config.ego.a_max, config.ego.a_curve) == (4, -5, 3, 1000)
    assert config == crm.Config().updated(horizon=4, ego={"a_min": -5}, reach_config=reach, preset="thesis")


def test_a_key_left_out_changes_nothing_and_a_limit_left_out_is_named(write):
    base = crm.Config(horizon=5, ego={"length": 5})
    config = base.updated(reach_config=write("vehicle: {ego: {a_lon_max: 2}}\nplanning:"))
    assert config == base.updated(ego={"a_max": 2})
    assert len(config.notes) == 1 and "leaves out a_lon_min, a_lat_min, a_lat_max" in config.notes[0]


def test_exactly_the_keys_without_effect_are_named(write):
    (note,) = crm.Config.load(reach_config=write(USUAL.replace("<<: *car", "") + "plannnig: {dt: 1}")).notes
    keys = "vehicle.other.width, reachable_set.size_grid, debug.plot_limits, plannnig.dt"
    assert note == f"reach.yaml: these keys have no effect: {keys}"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("planning: {coordinate_system: CART}", "coordinate_system CART is not honoured"),
        ("planning: {reference_point: REAR}", "reference_point REAR is not honoured"),
        ("vehicle: {ego: {v_lon_min: -3}}", "v_lon_min -3 is not honoured"),
        ("vehicle: {ego: {v_lon_min: 0}}", "v_lon_min 0 is not honoured"),
        ("reachable_set: {consider_traffic: false}", "consider_traffic False is not honoured"),
        ("reachable_set: {mode_inflation: 3}", "mode_inflation 3 is not honoured"),
        ("vehicle: {ego: {id_type_vehicle: 4}}", "4 is honoured only in size and top speed"),
        ("vehicle: {ego: {a_lat_min: -1, a_lat_max: 3}}", "the smaller, 1 m/s², holds"),
        ("general: {path_output: '${oc.env:HOME}'}", "no effect: general.path_output"),
        ('debug: {"a\\e[2J\\nb": 1}', "no effect: debug.a [2J b"),
    ],
)
def test_what_cannot_be_honoured_is_said(text, words, write):
    assert words in "".join(crm.Config.load(reach_config=write(text)).notes)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("horizon: 4", "give it as --config"),
        ("name: CI\njobs: {}", "no configuration of commonroad-reach"),
        ("[1, 2]", "must hold keys"),
        ("planning: 5", "planning is a section"),
        ("planning: {dt: fast}", "planning.dt must be a number, not 'fast'"),
        ("planning: {dt: !!bool 3}", "not a usable configuration"),
        ("planning: {dt: 0.1, dt: 0.2}", "dt appears twice"),
        ("planning: {steps_computation: 2.5}", "steps_computation must be a whole number"),
        ("planning: {steps_computation: 9000}", "comes from planning.dt times planning.steps_computation"),
        ("planning: {coordinate_system: polar}", "must be CVLN or CART"),
        ("vehicle: {ego: {a_lon_min: 2}}", "ego.a_min must be .* comes from vehicle.ego.a_lon_min"),
        ("vehicle: {ego: {id_type_vehicle: 0}}", "must be from 1 to 4"),
        ("planning: {dt: '${oc.env:STEP}'}", "environment variables are not evaluated"),
        ("planning: {dt: '${.dt}'}", "leads in a circle"),
        ("planning: {dt: '${nowhere}'}", "no such key"),
        ("planning: &a {b: *a}", "inside what they name"),
        ("debug: &a {x: 1}\nplanning: {<<: [" + "*a, " * 11 + "]}", "at most 10 aliases"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_by_name(text, words, write, monkeypatch):
    monkeypatch.setenv("STEP", "0.1")
    with pytest.raises(crm.InputError, match=f"reach.yaml.*{words}"):
        crm.Config.load(reach_config=write(text))


def test_given_as_our_own_kind_of_file_it_is_sent_to_its_flag(write):
    for file in (write(USUAL), DEFAULTS / "vehicle.yaml", DEFAULTS / "planning.yaml"):
        with pytest.raises(crm.InputError, match="give it as --reach-config"):
            crm.Config.load(file)
        assert crm.Config.load(reach_config=file).notes
    assert crm.Config.load(write("ego: {length: 4}", "vehicle.yaml")).ego.length == 4


def test_the_parameters_repeat_the_run_without_the_file(write, tmp_path):
    file = write(USUAL)
    result = crm.compute(FILE, reach_config=file)
    stored = json.loads(result.save(tmp_path, plot=False).read_text("utf-8"))
    file.unlink()
    again = crm.compute(FILE, config=write(json.dumps(stored["parameters"]), "again.json"))
    assert again.parameters == result.parameters and (again.witness.x == result.witness.x).all()
    assert "size_grid" in "".join(stored["notes"]) and "size_grid" not in again.summary()


def test_every_kind_of_run_passes_the_notes_on(write):
    file, (blocked, _) = write("debug: {save_plots: 1}"), straight(speed=30)
    blocked.parked((35, 0))
    runs = [
        crm.compute(blocked.scenario, blocked.problem, reach_config=file),
        crm.compute(crm.load_scene(FILE), reach_config=file),
        crm.solve(crm.example_path("crossing"), reach_config=file),
        crm.simulate(FILE, duration=0.1, reach_config=file),
        crm.compare(FILE, duration=0.1, reach_config=file),
    ]
    assert not runs[0].ok
    assert [run.summary().count("no effect: debug.save_plots") for run in runs] == [1] * len(runs)
