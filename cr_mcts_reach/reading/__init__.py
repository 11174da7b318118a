"""From a user's files to CommonRoad objects.

Every format becomes the same tree of elements, and one strict reader builds the objects from that. The reader
of commonroad-io is not used, because it drops in silence what it does not know, and all of an initial state
that follows a missing field.
"""
