"""The forms that `config` takes, and runs without the original set."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure

import cr_mcts_reach as crm
from cr_mcts_reach.config_file.own import keys_in
from tests.sketches import cruising, straight

FILE = crm.example_path("following")
KEYS = {"horizon": 1, "seed": 7, "ego": {"a_min": -7}, "search": {"iterations": 50}}


@pytest.fixture(params=["dict", "text", "path"])
def given(request, tmp_path):
    """Turns keys into one of the forms."""

    def form(keys):
        file = tmp_path / "my.yaml"
        file.write_text(json.dumps(keys))
        return {"dict": keys, "text": str(file), "path": file}[request.param]

    return form


def test_a_dict_or_file_is_the_config_of_its_keys(given):
    expected = crm.Config().updated(**KEYS)
    assert crm.load_scene(FILE, config=given(KEYS)).config == expected
    result = crm.compute(FILE, config=given(KEYS), seed=8)
    assert crm.Config().updated(**result.parameters) == expected.updated(seed=8)
    assert crm.simulate(FILE, config=given(KEYS), duration=0.5).metrics["seed"] == 7


def test_solve_and_compare_take_a_dict():
    assert crm.solve(crm.example_path("crossing"), config={"seed": 7}).result.seed == 7
    assert crm.compare(FILE, config=KEYS, duration=0.1).results["sp-mcts"].seed == 7


def test_verify_takes_them_too(given):
    sketch, _ = straight()
    parked, motion = sketch.parked((40, 0)), cruising((20, 0), 0.0)
    assert not crm.verify(motion, sketch.scenario).ok
    assert crm.verify(motion, sketch.scenario, config=given({"ignored_obstacles": [parked]})).ok


def test_keys_change_a_scenes_configuration_and_a_config_replaces_it(given):
    scene = crm.load_scene(FILE, config=KEYS)
    changed = crm.compute(scene, config=given({"ego": {"a_max": 8}})).parameters
    assert (changed["seed"], changed["ego"]["a_min"], changed["ego"]["a_max"]) == (7, -7, 8)
    assert crm.compute(scene, config=crm.Config(horizon=1)).seed == 0


def test_the_constructor_converts_as_updated_does():
    keys = {**KEYS, "vehicle_type": 3, "route": [1, np.int64(2)], "controlled": range(2), "lateral": 0}
    config = crm.Config(**keys)
    assert config == crm.Config().updated(**keys) and hash(config) == hash(crm.Config(**keys))
    assert (config.route, config.controlled, config.ego.a_min, config.ego.width) == (
        (1, 2),
        (0, 1),
        -7,
        1.844,
    )


@pytest.mark.parametrize("build", [crm.Config, crm.Config().updated])
@pytest.mark.parametrize(
    ("wrong", "advice", "right"),
    [
        ({"ego": 41}, "give ego_id=41", {"ego_id": 41}),
        ({"v_max": 20}, 'ego={"v_max": ...}', {"ego": {"v_max": 20}}),
        ({"ego.a_max": 2}, 'ego={"a_max": ...}', {"ego": {"a_max": 2}}),
        ({"stops": False}, "in a file, rules: {stops: ...}", {"rules": {"stops": False}}),
    ],
)
def test_a_misplaced_key_is_shown_its_place(build, wrong, advice, right):
    with pytest.raises(crm.InputError) as refusal:
        build(**wrong)
    assert advice in str(refusal.value) and build(**right) != crm.Config()


def test_a_file_names_other_files_from_its_own_folder(tmp_path):
    (tmp_path / "r.yaml").write_text("planning: {steps_computation: 12}")
    (tmp_path / "my.yaml").write_text("reach_config: r.yaml")
    assert crm.Config.load(tmp_path / "my.yaml").horizon == 1.2
    for name, found in (("ways/a.csv", tmp_path / "ways/a.csv"), (FILE, FILE)):
        (tmp_path / "my.yaml").write_text(f"reference_path: {name}")
        assert keys_in(tmp_path / "my.yaml", ["reference_path"]) == {"reference_path": str(found)}


@pytest.mark.parametrize(
    ("key", "keyword", "by_compute", "by_solve"),
    [(None, None, True, False), (False, None, False, False), (True, None, True, True)]
    + [(not keyword, keyword, keyword, keyword) for keyword in (True, False)],
)
def test_the_keyword_original_wins_over_the_key(key, keyword, by_compute, by_solve):
    file, arguments = crm.example_path("crossing"), {"config": {"original": key}, "original": keyword}
    assert bool(crm.compute(file, **arguments, horizon=1).original) == by_compute
    assert bool(crm.solve(file, **arguments).result.original) == by_solve


def test_nothing_claims_an_original_set_that_was_not_computed(tmp_path):
    crm.compute(FILE, config={"original": False}, horizon=1).save(tmp_path, plot=False)
    result = crm.load_result(tmp_path, scenario=FILE)
    assert result.area_ratio is None and "original" not in result.summary() and crm.verify(result).ok
    assert "original set" not in crm.save_picture(result, tmp_path / "r.html").read_text("utf-8")
    axes = crm.plot_comparison(result, [1], axes=Figure().subplots(2))
    assert [ax.get_title() for ax in axes.flat] == [
        "original set not computed, 1 s",
        "interaction-aware set, 1 s",
    ]


def test_without_any_set_the_picture_still_shows_what_blocks_the_way():
    sketch, _ = straight(speed=30)
    sketch.parked((45, 0))
    result = crm.compute(sketch.scenario, sketch.problem, original=False)
    left, right = crm.plot_sets(result, ax=Figure().subplots()).get_xlim()
    assert not result.ok and left < 20 and right > 48
    assert crm.plot_st(result, axes=Figure().subplots(3))[0].get_ylim()[1] > 28
