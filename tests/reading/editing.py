"""Small changes to a good file."""

from pathlib import Path
from xml.etree import ElementTree

import cr_mcts_reach as crm
from cr_mcts_reach.decoding import File
from cr_mcts_reach.reading.files import parse_scenario

IO_2026 = Path(__file__).parents[1] / "formats" / "io_2026"
TRUCKS = IO_2026 / "ZAM_Trucks-1_1_T-1.xml"
CHASER = crm.example_path("chaser")


def without(path):
    def change(root):
        for parent in root.findall(f"{path}/.."):
            parent.remove(parent.find(path.rpartition("/")[2]))

    return change


def setting(path, text=None, **attributes):
    def change(root):
        root.find(path).attrib.update(attributes)
        if text is not None:
            root.find(path)[:], root.find(path).text = [], text

    return change


def adding(path, xml):
    return lambda root: root.find(path).append(ElementTree.fromstring(xml))


def repeating(path):
    return lambda root: root.append(ElementTree.fromstring(ElementTree.tostring(root.find(path))))


def edited(file, *changes):
    root = ElementTree.parse(file).getroot()
    for change in changes:
        change(root)
    return ElementTree.tostring(root)


def read(file, *changes):
    """The scenario and its first planning problem."""
    scenario, problems = parse_scenario([File("edited.xml", edited(file, *changes))])
    return scenario, next(iter(problems.planning_problem_dict.values()), None)
