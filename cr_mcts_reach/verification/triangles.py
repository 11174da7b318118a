"""The solution checker's own road boundary, where the package that it needs is installed.

It is built in a child process, which is this module, because that package crashes on some maps.
"""

import os
import pickle
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import shapely
from commonroad.scenario.lanelet import LaneletNetwork
from commonroad.scenario.scenario import Scenario

_TIMEOUT = 120.0  # [s]


def checker_triangles(network: LaneletNetwork) -> shapely.STRtree | None:
    """What the checker takes for obstacles beside the road, or None if it cannot be asked."""
    if find_spec("triangle") is None:
        return None
    try:
        command = [sys.executable, "-m", __name__]
        done = subprocess.run(
            command, input=pickle.dumps(network), capture_output=True, timeout=_TIMEOUT, check=True
        )
    except (subprocess.SubprocessError, OSError):
        return None
    return shapely.STRtree(shapely.polygons(np.frombuffer(done.stdout).reshape(-1, 3, 2)))


def _main() -> None:
    from commonroad_dc.boundary import construction

    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not land in the reply
    scenario = Scenario(1.0)
    scenario.replace_lanelet_network(pickle.load(sys.stdin.buffer))
    triangles = construction.construct(scenario, ["section_triangles", "triangulation"])["triangulation"]
    with replies:
        replies.write(np.array([one.vertices() for one in triangles.unpack()], float).tobytes())


if __name__ == "__main__":
    _main()
