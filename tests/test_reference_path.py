"""Results in the frame of a user's own reference path."""

import io
import json

import numpy as np
import pytest
import shapely
from commonroad_clcs import pycrccosy
from commonroad_clcs.clcs import CurvilinearCoordinateSystem
from commonroad_clcs.config import CLCSParams

import cr_mcts_reach as crm
from scenarios.builder import Sketch, arc, area, connect, line, path_along, shifted
from tests.oracle import assert_sound, solve
from tests.sketches import straight

BEND = np.vstack(
    [line((0, 0), (30, 0))[:-1], arc((30, 30), 30, -np.pi / 2, 0), line((60, 30), (60, 130))[1:]]
)
POINTS = ((0.0, 0.5), (10.0, -2.0), (25.5, 3.0))


def lane_change(begin, end):
    x = np.arange(300.0)
    share = np.clip((x - begin) / (end - begin), 0, 1)
    return np.column_stack([x, 3.5 * share**2 * (3 - 2 * share)])


def bend():
    sketch = Sketch("Bend")
    sketch.road(BEND, 2)
    sketch.ego((20, 0), 10.0)
    return sketch


def fork(**ego):
    sketch = Sketch("Fork")
    first, ahead = sketch.lane(line((0, 0), (30, 0))), sketch.lane(line((30, 0), (200, 0)))
    left = sketch.lane(BEND[3:])
    connect(first, ahead)
    connect(first, left)
    sketch.ego((20, 0), 8.0, **ego)
    return sketch, path_along(first, left)


@pytest.mark.parametrize(
    "system",
    [
        lambda points: CurvilinearCoordinateSystem(points, CLCSParams()),
        lambda points: pycrccosy.CurvilinearCoordinateSystem(points, 20.0, 0.1, 0.5),
    ],
)
def test_a_coordinate_system_agrees_with_the_result_in_a_curve(system):
    dense = shapely.get_coordinates(shapely.segmentize(shapely.LineString(shifted(BEND, -1.0)), 2.0))
    own = system(dense)
    result = solve(bend(), reference_path=own)
    assert_sound(result)
    witness = result.witness
    theirs = [own.convert_to_curvilinear_coords(x, y) for x, y in zip(witness.x, witness.y, strict=True)]
    np.testing.assert_allclose(np.column_stack([witness.s, witness.d]), theirs, atol=0.04)
    for s, d in [(s, d) for s in (35.0, 55.0, 75.0, 120.0) for d in (-1.0, 4.5)]:
        np.testing.assert_allclose(
            result.frame.to_cartesian(s, d), own.convert_to_cartesian_coords(s, d), atol=0.04
        )


@pytest.mark.parametrize(
    ("path", "s", "d", "y"),
    [
        ([(5, 1), (300, 1)], 15, -1, 0),
        ([(0, 1.75, 9), (300, 1.75, 9)], 20, -1.75, 0),
        ([(-500, 3.5), (900, 3.5)], 520, -3.5, 3.5),
        ([(20, 0), (20, 0), (300, 0)], 0, 0, 0),
        ([(8, -0.5), (25, -0.5)], 12, 0.5, 0),
        (lane_change(25, 65), 20, 0, 3.5),
    ],
)
def test_s_counts_from_the_first_point_and_the_ego_takes_the_lane_of_the_path(path, s, d, y):
    result = solve(straight(15.0, 2)[0], reference_path=path)
    assert_sound(result)
    witness = result.witness
    np.testing.assert_allclose(
        [*result.reference_path[0], witness.s[0], witness.d[0]], [*path[0][:2], s, d], atol=2e-3
    )
    assert witness.x[-1] > 62 and witness.y[-1] == pytest.approx(y, abs=0.3)
    assert result.route == ((1, 2) if y else (1,)) and not result.caveats and not result.notes


def test_the_ego_keeps_its_lane_where_it_cannot_follow_the_path():
    result = solve(straight(15.0)[0], reference_path=lane_change(30, 70), original=False)
    assert result.witness.x[-1] > 62 and np.abs(result.witness.y).max() < 0.4


def test_a_path_that_begins_ahead_says_how_s_is_shifted():
    result = solve(straight()[0], reference_path=[(23, 0), (200, 0)], original=False)
    assert (
        result.witness.s[0] == pytest.approx(7)
        and "s is 10 m at its first point" in result.caveats[0].message
    )


def test_kinks_are_rounded_with_a_note_and_s_is_right_after_them():
    coarse = BEND[[0, 3, 11, 19, 27, 35, -1]]
    result = solve(bend(), reference_path=coarse)
    assert_sound(result)
    assert result.witness.speed.min() > 9 and "rounded" in result.notes[0]
    np.testing.assert_allclose(
        result.frame.to_cartesian(120, 0), shapely.LineString(coarse).interpolate(120).coords[0], atol=0.02
    )


def test_the_route_follows_the_path_unless_it_is_given():
    sketch, turning = fork(goal=area((150, 0), 20))
    assert solve(sketch, reference_path=turning, original=False).route == (1, 3)
    given = solve(sketch, reference_path=turning, route=[1, 2], original=False)
    assert given.route == (1, 2) and np.abs(given.witness.y).max() < 0.9


def test_a_short_path_goes_on_towards_the_goal():
    sketch, _ = fork(goal=area((60, 80), 3.5, 20))
    result = solve(sketch, reference_path=[(0, 0), (22, 0)], original=False)
    assert result.route == (1, 3) and result.witness.y[-1] > 3


def test_replanning_and_solving_keep_the_frame():
    sketch = Sketch("Long")
    connect(*(sketch.lane(line((x, 0), (x + 100, 0))) for x in range(0, 1200, 100)))
    sketch.ego((20, 0), 15.0, goal=area((80, 0), 20))
    scene = crm.load_scene(
        sketch.scenario, sketch.problems, config=crm.Config(reference_path=[(5, 1), (90, 1)])
    )
    solution = crm.solve(scene).result.witness
    np.testing.assert_allclose([solution.s, solution.d], [solution.x - 5, solution.y - 1], atol=0.02)
    for x in (60, 400, 800):
        scene = scene.replanned(time=x / 20, position=(x, 0), orientation=0.0, speed=15.0)
        np.testing.assert_allclose([scene.start.s, scene.start.d], [x - 5, -1], atol=1e-3)
    assert crm.compute(scene, reference_path=[(800, 0), (900, 0)], original=False).witness.s[0] < 0.01


def test_a_partner_has_its_own_frame():
    sketch, lanes = straight(15.0, 2)
    partner = sketch.vehicle(lanes[1], 50, 15.0)
    path = [(5, 1), (300, 1)]
    result = solve(sketch, planner="tactical", controlled=[partner], reference_path=path, original=False)
    assert [one.witness.d[0] for one in (result, result.partners[partner])] == pytest.approx(
        [-1, 0], abs=1e-3
    )


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ([(0, 50), (300, 50)], "50 m from the ego"),
        ([(300, 0), (0, 0)], "against the ego's heading"),
        ([(20, -50), (20, 50)], "across the ego's heading, at 90°"),
        ([(0, 0)], "2 to 200,000 points, not 1"),
        (np.empty((0, 2)), "points, not 0"),
        ([(1, 1), (1, 1)], "long, not 0 m"),
        ([(0, 0), (1e6, 0)], r"long, not 1e\+06 m"),
        ([(0, 0), (np.nan, 0)], "at index 1"),
        (np.zeros((2, 9)), "transpose"),
        ([(0, 0), (1,)], "same two or three"),
        ([("a", "b"), ("c", "d")], "only numbers"),
        (3.5, "not float"),
        ("missing.csv", "does not exist"),
    ],
)
def test_an_unusable_path_is_refused(path, cause):
    with pytest.raises(crm.InputError, match=cause):
        solve(straight()[0], reference_path=path)


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        b"0,0.5\n10,-2\n25.5,3",
        b"0 0.5 7\r\n\r\n  1e1 \t-2 7\r\n25.5 3 7\r\n",
        b"x;y\r0;.5\r10;-2\r25.5;3\r",
        b"# drawn today\n# s y x\n0 0.5 0\n1 -2 10 # a bend\n2 3 25.5\n",
        b',"x [m]","y [m]",name\n0, 0, 0.5,a b\n1, 10, -2,c\n2, 25.5, 3,d\n',
        "x\ty\n0\t0.5\n10\t-2\n25.5\t3\n".encode("utf-16"),
        "east,north\n0,0.5\n10,-2\n25.5,3\n".encode("utf-8-sig"),
        json.dumps(POINTS).encode(),
        json.dumps([{"y": y, "x": x} for x, y in POINTS]).encode(),
        json.dumps({"reference_path": POINTS}).encode(),
        npy(np.array(POINTS)),
    ],
)
def test_files_read_alike(tmp_path, content):
    (tmp_path / "path").write_bytes(content)
    assert crm.Config(reference_path=tmp_path / "path").reference_path == POINTS


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"x;y\n0;0\n1,5;2,5\n", "line 3 .* decimal commas"),
        (b"1,5 2,5\n3,5 4,5\n", "line 1 .* decimal commas"),
        (b"1,5,2,5\n3,5,4,5\n", "line 1 .* 4 values"),
        (b"0,0\n1,5,2\n", "line 2 .* 3 values"),
        (b"Path\n1,5\n", "line 2 .* begin a title with #"),
        (b"x,y\n1,5,2\n", "line 2 .* 3 values for 2 names"),
        (b"t,a,b\n0,0,0\n1,9,0\n", "name the columns x and y"),
        (b"0,0\n5,nan\n", "line 2 .* finite number"),
        (b"nan,nan\n0,0\n5,0\n", "line 1 .* finite number"),
        (b"", "not 0"),
        (b"[[0, 0], [1", "not valid JSON"),
        (npy(np.array(POINTS))[:-9], "not a whole .npy"),
        (npy(np.array([None, 1])), "not a whole .npy"),
    ],
)
def test_a_doubtful_file_is_refused(tmp_path, content, cause):
    (tmp_path / "path").write_bytes(content)
    with pytest.raises(crm.InputError, match=cause):
        crm.Config(reference_path=str(tmp_path / "path"))


def test_the_flag_gives_a_result_that_verifies_without_the_file(tmp_path, command):
    scenario, path = bend().write(tmp_path / "bend.xml"), tmp_path / "path.txt"
    np.savetxt(path, shifted(BEND, 0.5)[1:])
    assert command("reach", scenario, "--reference-path", path, "--no-plot", "--out", tmp_path)[0] == 0
    path.unlink()
    assert crm.load_result(tmp_path).witness.s[0] == pytest.approx(10, abs=0.01)
    assert crm.verify(tmp_path / "result.json", scenario).ok
