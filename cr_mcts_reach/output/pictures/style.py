"""How everything looks. The colours are Okabe and Ito's, which readers with any colour vision tell apart."""

from typing import NamedTuple

ORIGINAL, AWARE, CORRIDOR = "#56B4E9", "#009E73", "#00513B"
EGO, WITNESS, GOAL = "#0072B2", "#000000", "#F0E442"
ROAD, MARKING, ALARM = "#EDEDED", "#8C8C8C", "#C1001F"
CLASSES = {"direct": "#D55E00", "indirect": "#E69F00", "influence": "#CC79A7", "non_influence": "#A6A6A6"}
SERIES = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00")
DASHES = ((), (4.0, 2.0), (5.0, 1.5, 1.0, 1.5), (1.0, 1.5), (5.0, 1.0, 1.0, 1.0, 1.0, 1.0))

SET_NAMES = {"original": "original set", "interaction_aware": "interaction-aware set"}
SET_COLOURS = {"original": ORIGINAL, "interaction_aware": AWARE}
FONT, SMALL_FONT = 8.0, 6.5  # [pt]
PAGE_WIDTH = 7.16  # [in] both columns of a paper, so that the text need not be scaled
Z_TEXT = 40

# In the order of the legend. The report can switch off each layer that has a name.
LAYERS = {
    "original": SET_NAMES["original"],
    "aware": SET_NAMES["interaction_aware"],
    "corridor": "first corridor",
    "witness": "ego and witness",
    "traffic": "traffic",
    "rules": "lights and stop lines",
    "goal": "goal",
    "road": "",
}


class Look(NamedTuple):
    """How a shape is drawn, in a figure and in the report alike."""

    layer: str
    z: float  # what has more is drawn on top
    name: str = ""  # in the legend; without one it is not listed
    fill: str = "none"
    opacity: float = 1.0  # of the fill
    edge: str = "none"
    width: float = 0.5  # [pt] of the edge or line
    dashes: tuple[float, ...] = ()  # [pt] on and off
    hatched: bool = False
    diameter: float = 3.5  # [pt] of a point
    is_solid: bool = False  # labels keep off it


PAVEMENT = Look("road", 1, fill=ROAD)
KERB = Look("road", 11, edge=MARKING)
NOT_FOR_CARS = Look("road", 0.5, "not for cars", "#F5EBDA", edge="#D9CDB8", width=0.3)
CLOSED = Look("road", 2, "closed lane", "#E3D5BD")
BEYOND_MAP = Look("road", 0.5, "assumed road beyond the map", "#F8F8F8", edge=MARKING, dashes=(1.0, 1.5))
LANE_EDGE = Look("road", 3, edge="#D8D8D8", width=0.3)
DASHED_MARKING = Look("road", 11, edge=MARKING, width=0.4, dashes=(4.0, 4.0))
SOLID_MARKING = Look("road", 11, edge=MARKING, width=0.7)
GOAL_REGION = Look("goal", 4, "goal", GOAL, 0.45)
GOAL_OUTLINE = Look("goal", 16, edge="#A08F00", width=0.7)

# The sets are opaque, because blue over the yellow goal would pass for green.
SETS = {
    "original": Look("original", 10, SET_NAMES["original"], "#9DD0F0", edge="#2B8FC9", width=0.4),
    "interaction_aware": Look("aware", 12, SET_NAMES["interaction_aware"], "#24AA86", is_solid=True),
}
FIRST_CORRIDOR = Look("corridor", 14, "first corridor", edge=CORRIDOR, width=0.7)
PARTNER_CORRIDOR = FIRST_CORRIDOR._replace(fill=AWARE, opacity=0.4)

START = Look("witness", 19, "start", "#FFFFFF", edge=WITNESS, width=0.7, diameter=3.0)
DRIVEN = Look("witness", 18, "witness", edge=WITNESS, width=0.7, is_solid=True)
AHEAD = DRIVEN._replace(name="", dashes=(0.8, 1.4))
EGO_BODY = Look("witness", 22, "ego", EGO, edge="#00304D", is_solid=True)
# Its own set must show through the body, because early on the set is smaller than the car.
EGO_OUTLINE = EGO_BODY._replace(z=13, fill="#FFFFFF", opacity=0.5, edge=EGO, width=1.1)
UNPLANNED_EGO = EGO_OUTLINE._replace(z=22, dashes=(2.0, 1.2))
NOSE = Look("traffic", 23, fill="#FFFFFF")
CAVEAT = Look("witness", 25, "", ALARM, edge="#FFFFFF", diameter=4.5, is_solid=True)

VEHICLES = {
    key: Look("traffic", 20, key.replace("_", "-") + " vehicle", colour, edge="#222222", is_solid=True)
    for key, colour in CLASSES.items()
}
OTHER = VEHICLES["non_influence"]._replace(name="other road user")
EXTENDED = OTHER._replace(name="pale: prediction has ended", opacity=0.35, edge="#555555")
REACTING = EXTENDED._replace(name="range of reactions", hatched=True, edge="#777777", width=0.4)
BLOCKER = OTHER._replace(name="what is in the way", fill="#F0929F", edge=ALARM, width=1.3)
WALL = BLOCKER._replace(fill="none", width=2.0)

WAITING_LINE = Look("rules", 17, edge="#444444", width=0.8, dashes=(1.5, 1.0))
STOP_LINE = Look("rules", 17, "stop line", edge=WITNESS, width=1.6, is_solid=True)
RED_LIGHT = STOP_LINE._replace(name="red light", edge=ALARM, width=2.2)
YELLOW_LIGHT = RED_LIGHT._replace(name="yellow light", edge="#FFB300")
GREEN_LIGHT = RED_LIGHT._replace(name="green light", edge="#3DD13D")
