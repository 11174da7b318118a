"""Ids that are unique across a whole file, as CommonRoad demands and many files are not."""

from collections.abc import Collection, Iterable
from xml.etree.ElementTree import Element

from cr_mcts_reach.reading.elements import Slip, alike, whole_number
from cr_mcts_reach.reading.repairs import Repairs


class Ids:
    """Whoever asks first for an id keeps it. Later ones get numbers above all those in the file."""

    def __init__(self, nodes: Iterable[Element], repairs: Repairs) -> None:
        self._repairs, self._taken = repairs, set[int]()
        given = [whole_number(node, "id") for node in nodes if "id" in node.attrib]
        self._highest = max(given, default=0)

    def fresh(self) -> int:
        self._highest += 1
        return self._highest

    def claimed(self, node: Element, kind: str, barred: Collection[int] = ()) -> int:
        """The element's own id, unless that is missing, taken or `barred`."""
        given = whole_number(node, "id") if "id" in node.attrib else None
        if given is None or given in self._taken or given in barred:
            key = self.fresh()
            if given is None:
                self._repairs.of(kind, key)("there was no id, so this one was given")
            elif kind == "obstacle" or kind == "planning problem":  # results and flags name these
                self._repairs.of(kind, key)(f"the id {given} is used twice, so it was given this one")
            else:
                self._repairs.of(kind, given)("the id is used twice, so a new one was given")
            return key
        self._taken.add(given)
        return given

    def assigned(
        self, nodes: list[Element], kind: str, referred_to: Collection[int] = ()
    ) -> dict[int, Element]:
        """Elements of one kind by their unique ids. A reference must not be able to mean two of them."""
        return {self.claimed(node, kind): node for node in self.distinct(nodes, kind, referred_to)}

    def distinct(self, nodes: list[Element], kind: str, referred_to: Collection[int] = ()) -> list[Element]:
        """Without those that repeat an earlier one in full."""
        first: dict[int, Element] = {}
        kept = []
        for node in nodes:
            key = whole_number(node, "id") if "id" in node.attrib else None
            if key is None or first.setdefault(key, node) is node:
                kept.append(node)
            elif alike(first[key], node):
                self._repairs.of(kind, key)("it is in the file twice, and counts once")
            elif key in referred_to:
                raise Slip(node, f"has the id of another {kind}, so references to that id are ambiguous")
            else:
                kept.append(node)
        return kept
