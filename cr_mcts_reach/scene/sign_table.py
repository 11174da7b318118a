"""What each traffic sign that commonroad-io knows means to a car, by country and official id."""

from enum import Enum, auto

from commonroad.scenario import traffic_sign as io


class Meaning(Enum):
    """What a sign demands of a car."""

    STOP = auto()
    GIVE_WAY = auto()  # explains a stop line; who has the right of way is not modelled
    PRIORITY = auto()  # explains a stop line, and demands nothing
    NO_ENTRY = auto()
    CARS_EXEMPT = auto()  # a plate that lifts the ban on its pole
    LIMIT = auto()
    LIMIT_END = auto()
    ZONE = auto()
    CALMED_ZONE = auto()
    ZONE_END = auto()
    TOWN = auto()
    COUNTRYSIDE = auto()
    MOTORWAY = auto()
    NOT_OBEYED = auto()
    NO_DEMAND = auto()  # it informs, permits, binds other road users, or repeats what the lanelets say
    UNKNOWN = auto()


_GERMANY = {
    Meaning.STOP: "206",
    Meaning.GIVE_WAY: "102 205 208",
    Meaning.PRIORITY: "301 306 308",
    Meaning.NO_ENTRY: "237 239 240 242.1 244.1 245 250 251 260 267",
    Meaning.CARS_EXEMPT: "1024-10",
    Meaning.LIMIT: "274",
    Meaning.LIMIT_END: "278 282",
    Meaning.ZONE: "274.1",
    Meaning.CALMED_ZONE: "325.1",
    Meaning.ZONE_END: "274.2 325.2",
    Meaning.TOWN: "310",
    Meaning.COUNTRYSIDE: "311 330.2",
    Meaning.MOTORWAY: "330.1",
    Meaning.NOT_OBEYED: (
        "201 350 "  # level and pedestrian crossings
        "209-10 209-20 209-30 211-20 222-10 222-20 272 "  # prescribed directions
        "223.2 223.2-50 223.2-51 262 264 265 266 270.1 275 276 283-10 283-30 286-30 "  # other bans
        "600-30 600-31 600-32 600-34 600-35 600-38 "  # barriers
        # Plates that change where or when the sign above them holds
        "1001-30 1001-31 1004-30 1004-31 1004-32 1004-33 1004-34 1004-35 1012-31 "
        "1040-30 1048-12 1049-13 1053-33 1053-34 1053-35"
    ),
    Meaning.NO_DEMAND: (
        "101 103-10 103-20 108 114 123 124 125 131 133-10 133-20 138 142-10 145-50 "  # warnings
        "215 220-10 220-20 224-50 "  # roundabout, one-way street, bus stop
        "253 254 255 257-54 259 261 277 "  # bans on others
        "242.2 244.2 270.2 280 281 "  # ends of bans
        "314 314-10 314-20 314-30 327 328 331.1 331.2 354 356 357 363 365-51 365-52 365-60 720 2113 "
        # Destinations and detours
        "332 332.1 333 333-21 333-22 386.1 386.2 386.3 406-50 418-20 419-20 430-20 432-10 432-20 434 "
        "434-50 438 439 440 448 449 450-50 450-51 450-52 450-53 450-54 450-55 453 455.1-30 458 "
        "460-10 460-12 460-20 460-21 460-22 460-30 "
        # Lane boards, beacons and chevrons
        "501-15 501-16 511-22 521-30 521-31 521-32 521-33 525 531-10 531-20 531-21 533-22 550-20 "
        "605-10 605-11 605-20 605-21 605-31 625-10 625-11 625-12 625-13 625-20 625-21 625-22 625-23 "
        "626-10 626-20 626-30 626-31 628-10 629-10 629-20 "
        # Plates that explain, or exempt others
        "1000 1000-10 1000-11 1000-20 1000-21 1000-30 1000-31 1002-10 1002-11 1002-12 1002-13 1002-14 "
        "1002-20 1002-21 1002-22 1002-23 1002-24 1006-30 1006-31 1006-32 1006-33 1006-34 1006-35 "
        "1006-36 1006-37 1006-38 1006-39 1007-31 1010-10 1010-11 1010-12 1010-13 1010-14 1012-30 "
        "1012-32 1012-33 1012-34 1012-35 1012-36 1012-37 1012-38 1012-50 1012-51 1012-52 1012-53 "
        "1020-30 1022-10 1026-36 1026-37 1026-38 1031-52 1052-31"
    ),
}
_USA = {
    Meaning.STOP: "R1-1 R1-3",
    Meaning.NO_ENTRY: "R5-1",
    Meaning.LIMIT: "R2-1",
    Meaning.NOT_OBEYED: "R3-1 R3-2 R3-4 R3-5L R3-5R R3-8b R3-27 R4-7 R7-4 R10-7",
    Meaning.NO_DEMAND: (
        "R1-6 R6-1L R6-1R R7-1 R7-8 R7-107 R7-201a R8-3 R8-3C R8-3gP "  # one way, parking
        "R10-11 "  # no turn on red, which the ego never takes
        "CW20-1 M6-2aL W1-3L W1-6L W3-3 W4-2R W11-2"
    ),
}
_SPAIN = {
    Meaning.STOP: "r2",
    Meaning.GIVE_WAY: "r1",
    Meaning.NO_ENTRY: "r100 r101",
    Meaning.LIMIT: "r301",
    Meaning.NOT_OBEYED: "r107 r205 r305 r307 s13",
    Meaning.NO_DEMAND: "r106 r308",
}
_AUSTRALIA = {Meaning.STOP: "R1-1", Meaning.GIVE_WAY: "R1-2", Meaning.NOT_OBEYED: "R3-1"}
_TABLES = {
    io.TrafficSignIDGermany: _GERMANY,  # Zamunda's too
    io.TrafficSignIDUsa: _USA,
    io.TrafficSignIDSpain: _SPAIN,
    io.TrafficSignIDAustralia: _AUSTRALIA,
}
_ONLY_LIMITS = (
    io.TrafficSignIDArgentina,
    io.TrafficSignIDBelgium,
    io.TrafficSignIDChina,
    io.TrafficSignIDCroatia,
    io.TrafficSignIDFrance,
    io.TrafficSignIDGreece,
    io.TrafficSignIDItaly,
    io.TrafficSignIDPuertoRico,
    io.TrafficSignIDRussia,
)
_MEANINGS: dict[Enum, Meaning] = {
    country(official_id): meaning
    for country, table in _TABLES.items()
    for meaning, official_ids in table.items()
    for official_id in official_ids.split()
} | {country.MAX_SPEED: Meaning.LIMIT for country in _ONLY_LIMITS}
# commonroad-io also has one enum without a country, whose members repeat the others' names.
_MEANINGS |= {io.TrafficSignID[sign.name]: meaning for sign, meaning in _MEANINGS.items()}


def meaning_of(sign: Enum) -> Meaning:
    """The reader turns an id that the file's country lacks into a member UNKNOWN, and drops the id."""
    return _MEANINGS.get(sign, Meaning.UNKNOWN)
