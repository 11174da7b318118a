"""The messages of the three-file protobuf format, which commonroad-io writes since 2026.

The installed version has only the older, one-file format. Where a message is unchanged, its definition is
used here too. The others are listed by field number.
"""

from functools import cache
from typing import Any

from commonroad.scenario_definition.protobuf_format.generated_scripts import commonroad_pb2
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

_Field = descriptor_pb2.FieldDescriptorProto
_MARKING, _USER = "LineMarkingEnum.LineMarking", "RoadUserEnum.RoadUser"
_OBSTACLE = "2 obstacle_type uint32; 3 shape Body; 4 initial_state State"
# A field is "number name type", and a repeated one has a star. Bytes are passed over unread.
_MESSAGES = {
    "MapId": "1 country string; 2 name string; 3 number uint64",
    "Id": "1 cooperative bool; 2 map MapId; 3 configuration uint64; 4 behavior string; 5 prediction uint64;"
    "6 version string",
    "Credit": "1 licence bytes; 2 licence_text bytes; 3 date bytes; 4 author string; 5 affiliation string;"
    "6 source string",
    "Header": "1 id Id; 2 credit Credit; 3 time_step_size double",
    "MapHeader": "1 id MapId; 2 credit bytes",
    "Map": "1 header MapHeader; 2 location Location; 3 lanelets *Lane; 4 stop_lines *Line;"
    "5 boundaries *Edge; 6 areas *bytes; 7 traffic_signs *Sign; 8 traffic_lights *Light;"
    "9 intersections *Junction; 10 environment_obstacles *Fixture",
    "Lane": "1 lanelet_id uint32; 2 left_bound int32; 3 right_bound int32; 4 left_reversed bool;"
    "5 right_reversed bool; 6 predecessors *uint32; 7 successors *uint32; 8 adjacent_left uint32;"
    "9 adjacent_right uint32; 10 adjacent_left_dir bool; 11 adjacent_right_dir bool; 12 stop_line uint32;"
    f"13 lanelet_types *LaneletTypeEnum.LaneletType; 14 user_one_way *{_USER};"
    f"15 user_bidirectional *{_USER}; 16 traffic_sign_refs *uint32; 17 traffic_light_refs *uint32;"
    "18 areas *uint32",
    "Line": f"1 id uint32; 2 start Point; 3 end Point; 4 line_marking {_MARKING}",
    "Edge": f"1 id int32; 2 points *Point; 3 line_marking {_MARKING}",
    "Sign": "1 traffic_sign_id uint32; 2 traffic_sign_elements *SignElement; 3 position Point;4 virtual bool",
    "SignElement": "1 element_id uint32; 2 additional_values *string",
    "Light": "1 traffic_light_id uint32; 2 position Point; 3 colors *uint32;"
    "4 direction TrafficLightDirectionEnum.TrafficLightDirection",
    "Junction": "1 intersection_id uint32; 2 incomings *Arm; 3 outgoings *bytes; 4 crossings *Crossing",
    "Arm": "1 incoming_id uint32; 2 incoming_lanelets *uint32; 3 outgoing_group uint32;"
    "4 successors_right *uint32; 5 successors_straight *uint32; 6 successors_left *uint32",
    "Crossing": "1 group uint32; 2 crossing_lanelets *uint32; 3 incoming_group uint32;"
    "4 outgoing_group uint32",
    "Fixture": "1 environment_obstacle_id uint32; 2 fixture_type uint32; 3 obstacle_shape Shape",
    "Dynamic": "1 header Header; 2 environment bytes; 3 cycles *Cycle; 4 sign_values *Sign;"
    "5 static_obstacles *Standing; 6 dynamic_obstacles *Moving; 7 phantom_obstacles *PhantomObstacle",
    "Cycle": "1 traffic_light_id uint32; 2 cycle_elements *CycleElement; 4 time_offset uint32; 6 active bool",
    "Standing": f"1 static_obstacle_id uint32; {_OBSTACLE}; 5 initial_signal_state SignalState;"
    "6 signal_series *SignalState",
    "Moving": f"1 dynamic_obstacle_id uint32; {_OBSTACLE}; 5 trajectory_prediction Prediction;"
    "6 set_based_prediction SetBasedPrediction; 7 initial_signal_state SignalState;"
    "8 signal_series *SignalState; 9 first_remarks bytes; 10 remarks *bytes; 11 dataset_id uint32",
    "Prediction": "1 trajectory Trajectory; 2 shape Body",
    "Body": "1 rectangle Rectangle; 2 circle Circle; 3 polygon Polygon; 4 truck_shape Truck;"
    "5 semi_trailer_truck_shape SemiTrailer",
    "Truck": "1 truck_dims TruckDims; 2 origin_x_shift double",
    "TruckDims": "1 length double; 2 width double; 3 wheelbase double; 4 dist_from_rear_to_rear_axle double;"
    "5 cabin_length double; 6 dist_from_rear_axle_to_hitch double",
    "SemiTrailer": "1 truck_shape Truck; 2 trailer_dims TrailerDims",
    "TrailerDims": "1 length double; 2 width double; 3 wheelbase double; 4 dist_from_front_to_hitch double",
    "Problems": "1 header Header; 3 map_id string; 4 dynamic_id string; 5 planning_problems *Problem;"
    "6 cooperations *bytes",
    "Problem": "1 planning_problem_id uint32; 2 initial_state State; 3 goal_states *GoalState;"
    "4 recorded_ego uint32; 5 tags ScenarioTags",
}


@cache
def message_class(name: str) -> Any:
    """The class of a message that is listed above, or of the older format's whole file."""
    if name not in _MESSAGES:
        return getattr(commonroad_pb2, name)
    pool, factory = _definitions()
    return factory.GetPrototype(pool.FindMessageTypeByName(f"commonroad.{name}"))


@cache
def _definitions() -> tuple[Any, Any]:
    """In a pool of their own, so that they cannot clash with a user's."""
    pool, older = descriptor_pool.DescriptorPool(), dict[str, bytes]()
    _gather(commonroad_pb2.DESCRIPTOR, older)
    for definition in older.values():
        pool.AddSerializedFile(definition)
    file = descriptor_pb2.FileDescriptorProto(
        name="three_files.proto", package="commonroad", dependency=older
    )
    for name, listed in _MESSAGES.items():
        message = file.message_type.add(name=name)
        for number, field_name, kind in map(str.split, listed.split(";")):
            label = _Field.LABEL_REPEATED if kind.startswith("*") else _Field.LABEL_OPTIONAL
            field, kind = (
                message.field.add(name=field_name, number=int(number), label=label),
                kind.lstrip("*"),
            )
            if kind.islower():
                field.type = getattr(_Field, f"TYPE_{kind.upper()}")
            else:
                field.type = _Field.TYPE_ENUM if "." in kind else _Field.TYPE_MESSAGE
                field.type_name = f".commonroad.{kind}"
    pool.AddSerializedFile(file.SerializeToString())
    return pool, message_factory.MessageFactory(pool)


def _gather(file: Any, found: dict[str, bytes]) -> None:
    """Each file after those that it depends on."""
    for other in file.dependencies:
        _gather(other, found)
    found.setdefault(file.name, file.serialized_pb)
