"""Editing anything that a kernel is made of must recompile it, and nothing else may."""

import os
import subprocess
import sys

import numpy as np
import pytest

from cr_mcts_reach.arrays import kernel, record_type

FILES = {
    "__init__.py": "",
    "constants.py": "import numpy as np\nGAIN = 2.0\nOFFSET = 1.0\nTABLE = np.array([5.0])\nUNUSED = 1\n"
    "from enum import IntEnum\nclass Side(IntEnum):\n    LEFT = 0\n",
    "shapes.py": "from collections import namedtuple\nPair = Box = namedtuple('Box', 'x y')\n",
    "inner.py": (
        "from cr_mcts_reach.arrays import inlined\nfrom toy.constants import GAIN\n"
        "@inlined\ndef scaled(x):\n    return GAIN * x\n"
    ),
    "outer.py": (
        "from cr_mcts_reach.arrays import kernel\nfrom toy import constants\nfrom toy.inner import scaled\n"
        "@kernel\ndef total(pair):\n"
        "    return later(pair.x) + constants.OFFSET + constants.TABLE[0] + constants.Side.LEFT.value\n"
        "@kernel\ndef later(x):\n    return scaled(x)\n"
    ),
}
PROGRAM = """from toy.outer import total
from toy.shapes import Pair
print(total(Pair(x=10.0, y=0.0)), len(total.stats.cache_hits))"""


def run(folder):
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(folder), *sys.path])}
    done = subprocess.run(
        [sys.executable, "-B", "-c", PROGRAM], env=environment, capture_output=True, text=True, check=True
    )
    value, hits = done.stdout.split()
    return float(value), hits == "1"


@pytest.mark.skipif(os.environ.get("NUMBA_DISABLE_JIT") == "1", reason="nothing is compiled")
def test_the_cache_follows_callees_and_constants_in_other_files(tmp_path):
    package = tmp_path / "toy"
    package.mkdir()
    for name, text in FILES.items():
        (package / name).write_text(text)
    assert run(tmp_path) == (26.0, False)
    for name, old, new, expected in [
        ("constants.py", "UNUSED = 1", "UNUSED = 2", (26.0, True)),
        ("inner.py", "GAIN * x", "GAIN + x", (18.0, False)),
        ("constants.py", "GAIN = 2.0", "GAIN = 3.0", (19.0, False)),
        ("constants.py", "OFFSET = 1.0", "OFFSET = 2.0", (20.0, False)),
        ("constants.py", "[5.0]", "[6.0]", (21.0, False)),
        ("shapes.py", "x y", "y x", (21.0, False)),
        ("shapes.py", "Box", "Renamed", (21.0, False)),
        ("constants.py", "LEFT = 0", "LEFT = 1", (22.0, False)),
    ]:
        (package / name).write_text((package / name).read_text().replace(old, new))
        assert run(tmp_path) == expected, new


@kernel
def speed(states):
    return states[0].speed


def test_a_kernel_may_read_a_field_of_its_own_name():
    assert speed(np.array([(2.0,)], record_type(("speed",)))) == 2.0
