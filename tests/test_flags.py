"""Flags that several commands share, and the advice that the command line gives."""

import pytest

import cr_mcts_reach as crm


def test_no_original_leaves_out_the_original_set(command, tmp_path):
    assert command("reach", "example:crossing", "--out", tmp_path, "--no-original", "--no-plot")[0] == 0
    assert not crm.load_result(tmp_path).original


def test_a_batch_takes_no_original_and_the_flags_that_errors_suggest(crossing, command, tmp_path):
    flags = ["--no-original", "--ignore", 101, "--jobs", 1]
    assert command("batch", "example:crossing", "--out", tmp_path, *flags)[0] == 0
    result = crm.load_result(tmp_path / "crossing.xml")
    assert not result.original and "101" in crossing.maneuver and "101" not in result.maneuver
    # The same keys as a dict find that result, and compute nothing.
    written = (tmp_path / "crossing.xml/result.json").read_bytes()
    crm.batch(crm.example_path("crossing"), tmp_path, config={"original": False, "ignored_obstacles": [101]})
    assert (tmp_path / "crossing.xml/result.json").read_bytes() == written


@pytest.mark.parametrize("wrong", [{"jobs": "2"}, {"scheduler": 8786}, {"progress": True}, {"config": 3}])
def test_a_batch_names_an_argument_of_the_wrong_type(wrong, tmp_path):
    with pytest.raises(crm.InputError, match=f"{next(iter(wrong))} must be"):
        crm.batch(crm.example_path("crossing"), tmp_path, **wrong)


def test_an_unknown_flag_points_to_the_help_that_lists_the_flags(command):
    assert (
        "--nonsense (see cr-mcts-reach batch --help)" in command("batch", "a", "--out", "b", "--nonsense")[2]
    )


def test_an_xml_export_asks_for_the_scenario_before_it_writes_anything(crossing, command, tmp_path):
    crossing.save(tmp_path, plot=False)
    assert "name its file after the result" in command("export", tmp_path, "--format", "csv", "xml")[2]
    assert not list(tmp_path.glob("corridors.*"))
    assert command("export", tmp_path, "example:crossing", "--format", "csv", "xml")[0] == 0


def test_reach_config_is_read_and_its_idle_keys_are_named(command, tmp_path):
    theirs = tmp_path / "theirs.yaml"
    theirs.write_text("planning: {steps_computation: 20, dt: 0.1}\nreachable_set: {num_threads: 4}\n")
    flags = ["--reach-config", theirs]
    _, printed, _ = command("reach", "example:crossing", "--out", tmp_path, "--no-plot", *flags)
    assert crm.load_result(tmp_path).times[-1] == pytest.approx(2.0) and "num_threads" in printed
    assert "num_threads" in command("verify", tmp_path, "example:crossing", *flags)[2]
    assert "num_threads" in command("batch", tmp_path / "none.xml", "--out", tmp_path, *flags)[2]
