"""Colours, from Okabe and Ito's palette, which readers with any colour vision can tell apart."""

ORIGINAL, AWARE, CORRIDOR = "#56B4E9", "#009E73", "#00513B"
EGO, WITNESS, GOAL = "#0072B2", "#000000", "#F0E442"
ROAD, MARKING = "#EDEDED", "#8C8C8C"
CLASSES = {"direct": "#D55E00", "indirect": "#E69F00", "influence": "#CC79A7", "non_influence": "#A6A6A6"}
SIGNALS = {"red": "#D55E00", "redYellow": "#D55E00", "yellow": GOAL, "green": AWARE}
TIME = ("#B8E0F7", ORIGINAL, AWARE, CORRIDOR)  # from early to late
SERIES = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))

SET_NAMES = {"original": "original set", "interaction_aware": "interaction-aware set"}
SET_COLOURS = {"original": ORIGINAL, "interaction_aware": AWARE}
FONT = 9.0  # [pt]

# Above the renderer's road, which ends at 12
Z_GOAL, Z_SET, Z_VEHICLE, Z_LINE, Z_TEXT = 13, 14, 20, 30, 40


def class_name(vehicle_class: str) -> str:
    return vehicle_class.replace("_", "-") + " vehicle"
