"""The public scenarios, judged by the independent checker that lies beside their folder."""

import json
import runpy

import numpy as np
import pytest

import cr_mcts_reach as crm
from benchmarks.safety import check_scenario
from cr_mcts_reach.output.result_file import to_json
from tests.oracle import assert_sound, relations

SIDES = [
    ("DEU_IV21-1_1_T-1", {}, {6: "behind"}),
    ("DEU_Moelln-7_1_T-1", {}, {316: "behind"}),
    ("DEU_Lohmar-32_1_T-1", {}, {336: "behind"}),
    ("DEU_Lohmar-32_1_T-1", {"horizon": 4}, {336: "behind"}),
    ("DEU_Lohmar-13_1_T-1", {}, {356: "ahead"}),
    ("DEU_Lohmar-20_1_T-1", {}, {322: "behind", 317: "behind"}),
    ("ESP_Almansa-6_1_T-1", {}, {}),
    ("ZAM_Intersection-1_2_T-1", {}, {38: "ahead"}),
    ("ZAM_Intersection-1_2_T-1", {"desired_speed": 6}, {38: "behind"}),
]


@pytest.fixture(scope="module")
def checker(public_scenarios):
    script = public_scenarios.parent / "check_result.py"
    if not script.exists():
        pytest.skip("check_result.py is not beside the scenarios")
    return runpy.run_path(str(script))


def verdict(checker, scene, result, obstacles=()):
    """The checker's faults and sides, without reading the scenario again for each seed."""
    assert result.ok, f"{result.scenario_id}: {result.reason}"
    document = json.loads(to_json(result))
    faults = [
        *checker["witness_faults"](scene.scenario, scene.problem.initial_state, document),
        *checker["set_faults"](document),
    ]
    return faults, {obstacle: checker["side"](scene.scenario, document, obstacle) for obstacle in obstacles}


@pytest.mark.parametrize(("name", "changes", "sides"), SIDES)
def test_the_thesis_scenarios_for_ten_seeds(name, changes, sides, public_scenarios, checker):
    config = crm.Config(**{"desired_speed": 15, **changes})
    scene = crm.load_scene(public_scenarios / "thesis" / f"{name}.xml", config=config)
    for seed in range(10):
        result = crm.compute(scene, seed=seed)
        assert verdict(checker, scene, result, sides) == ([], sides), f"seed {seed}"
        assert not result.uses_oncoming_lane


def test_all_public_scenarios_are_solved_tightly_and_with_progress(public_scenarios, checker):
    figures = []
    for file in sorted((public_scenarios / "public").glob("*.xml")):
        scene = crm.load_scene(file)
        result, fixed = crm.compute(scene), crm.compute(scene, adaptive=False, original=False)
        assert verdict(checker, scene, result)[0] == [], file.name
        progress = np.ptp(result.witness.s) / max(scene.start.speed * np.ptp(result.times), 1e-9)
        areas = (one.interaction_aware[-1].area for one in (result, fixed))
        figures.append((result.area_ratio, progress, result.collision_free_share, *areas))
    ratio, progress, share, area, fixed_area = np.median(figures, axis=0)
    assert len(figures) >= 45
    assert ratio <= 0.3
    assert progress >= 0.85
    assert share >= 0.99
    assert np.mean(np.array(figures)[:, 2] >= 0.9) >= 0.9
    assert area >= fixed_area / 2


def test_both_orders_at_the_intersection(public_scenarios):
    result = crm.compute(public_scenarios / "thesis" / "ZAM_Intersection-1_2_T-1.xml", alternatives=2)
    assert {relations(other)[38] for other in result.alternatives} == {"pass_before", "yield"}


@pytest.mark.parametrize(
    ("pattern", "changes"),
    [
        ("DEU_A9-3*", {}),
        ("OSC_Pedestrian*", {}),
        ("ZAM_Loading_Bay*", {"problem": 105}),
        ("OSC_CutIn*", {"ignored_obstacles": [3]}),
        ("OSC_CutIn*", {}),
        ("ZAM_Urban-7*", {}),
        ("FRA_Anglet*.pb", {}),
    ],
)
def test_unusual_files_give_a_result(pattern, changes, public_scenarios):
    assert_sound(crm.compute(next((public_scenarios / "formats").glob(pattern)), **changes))


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        ("DEU_TestIntersection*", "off the road"),
        ("DEU_Starnberg*", "no planning problem"),
        ("solution_*", "is a solution"),
    ],
)
def test_unusable_files_name_their_cause(pattern, cause, public_scenarios):
    with pytest.raises(crm.InputError, match=cause):
        crm.compute(next((public_scenarios / "formats").glob(pattern)))


@pytest.mark.parametrize("share", range(4))
def test_a_share_of_the_safety_benchmark(share, public_scenarios):
    """Every fourth scenario, with all planners and both kinds of traffic, at alternating horizons."""
    if not (public_scenarios.parent / "check_safety.py").exists():
        pytest.skip("check_safety.py is not beside the scenarios")
    files = sorted(file for name in ("thesis", "public") for file in (public_scenarios / name).glob("*.xml"))
    rows = [
        row
        for file in files[4 * share :: 16]
        for row in check_scenario(file, horizons=[3 + share % 2 * 3], seeds=[0])
    ]
    assert [row for row in rows if row.faults] == []
    statuses = [row.status for row in rows if row.status != "unsuitable"]
    assert "crash" not in statuses
    assert statuses.count("ok") >= 0.9 * len(statuses) > 0
