"""A lanelet map as SUMO's network."""

import numpy as np
import pytest
import shapely

import cr_mcts_reach as crm
from cr_mcts_reach.reading.files import read_scenario
from cr_mcts_reach.scene.lanelets import centre_line, is_for_cars
from cr_mcts_reach.simulation.sumo.network import Network
from tests.unknown_traffic.worlds import crossing

PUBLIC = ("DEU_Flensburg-29_1_T-1", "ITA_Foggia-19_1_T-1", "USA_Lanker-1_4_T-1", "DEU_Moelln-12_1_T-1")


def require_faithful(file):
    lanelets = read_scenario(file)[0].lanelet_network
    network = Network(lanelets)
    centres = shapely.MultiLineString([centre_line(one) for one in lanelets.lanelets if is_for_cars(one)])
    for lane in network.lanes:
        assert shapely.distance(centres, shapely.points(lane.points)).max() < 0.02
        assert all(np.hypot(*(after.points[0] - lane.points[-1])) < 0.05 for after in lane.links)
    middles = shapely.line_interpolate_point(centres.geoms, 0.5, normalized=True)
    assert network.lines.query_nearest(middles, return_distance=True)[1].max() < 0.02
    for junction in network.junctions:
        assert ((junction.gives_way ^ junction.gives_way.T) == junction.foes).all()


@pytest.mark.parametrize("name", ["three_lane_junction", "dense_merge", "curve", "crossing"])
def test_lanes_are_the_centre_lines_without_a_gap_and_of_two_foes_one_gives_way(name):
    require_faithful(crm.example_path(name))


@pytest.mark.parametrize("name", PUBLIC)
def test_the_same_holds_on_public_maps(name, public_scenarios):
    require_faithful(public_scenarios / "public" / f"{name}.xml")


def test_lanelets_that_merely_cross_get_a_junction():
    (junction,) = (one for one in Network(crossing()[0].scenario.lanelet_network).junctions if one.ways)
    assert junction.foes.tolist() == [[False, True], [True, False]]


def test_a_left_turn_gives_way_to_oncoming_traffic():
    network = Network(read_scenario(crm.example_path("one_lane_junction"))[0].lanelet_network)
    junction = max(network.junctions, key=lambda one: len(one.ways))
    turns = np.array([passage.turn.name for passage in junction.passages])
    pairs = np.ix_(turns == "LEFT", turns == "STRAIGHT")
    assert junction.foes[pairs].any() and (junction.gives_way[pairs] == junction.foes[pairs]).all()
