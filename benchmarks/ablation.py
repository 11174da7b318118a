"""What each addition to the thesis does for the public scenarios."""

from typing import Any

import numpy as np

import cr_mcts_reach as crm
from benchmarks.common import print_table, public_files
from cr_mcts_reach.config import PRESETS

VARIANTS: dict[str, dict[str, Any]] = {
    "default": {},
    "thesis preset": PRESETS["thesis"],
    "no lateral actions": {"lateral": False},
    "fixed intervals": {"adaptive": False},
    "no stops or speed limits": {"rules": {"stops": False, "speed_limits": False}},
    "no curve limit": {"ego": PRESETS["thesis"]["ego"]},
    "no comfort or courtesy costs": {"weights": PRESETS["thesis"]["weights"]},
    "no refinement": {"search": {"refine": False}},
    "reactive traffic": {"traffic": "reactive"},
}
HEADER = (
    "variant",
    "ok",
    "area ratio",
    "area m²",
    "progress",
    "free share",
    "share ≥ 90%",
    "speeding",
    "above curve limit",
    "RMS m/s²",
)


def figures(scene: crm.Scene, result: crm.Result) -> list[float]:
    witness = result.witness
    assert witness is not None and result.collision_free_share is not None
    steady = scene.start.speed * (witness.time[-1] - witness.time[0])
    limit = scene.road.speed_limit[scene.frame.stations(witness.s[-1])]
    centripetal = np.abs(witness.v_s**2 * scene.frame.curvature(witness.s))[len(witness.s) // 2 :].max()
    return [
        result.area_ratio or np.nan,
        result.interaction_aware[-1].area,
        (witness.s[-1] - witness.s[0]) / steady if steady else np.nan,
        result.collision_free_share,
        witness.v_s[-1] > limit + 0.5,
        centripetal > 1.1 * scene.ego.a_curve,
        np.sqrt(np.mean((np.diff(witness.v_s) / result.dt) ** 2)),
    ]


def variant_row(name: str, scenes: list[crm.Scene]) -> list[str]:
    results = [(scene, crm.compute(scene, **VARIANTS[name])) for scene in scenes]
    table = np.array([figures(scene, result) for scene, result in results if result.ok])
    ratio, area, progress, share, _, _, effort = np.nanmedian(table, axis=0)
    return [
        name,
        str(len(table)),
        f"{ratio:.1%}",
        f"{area:.1f}",
        f"{progress:.0%}",
        f"{share:.1%}",
        str(np.sum(table[:, 3] >= 0.9)),
        f"{table[:, 4].sum():.0f}",
        f"{table[:, 5].sum():.0f}",
        f"{effort:.1f}",
    ]


def main() -> None:
    scenes = [crm.load_scene(file) for file in public_files()]
    print_table(HEADER, (variant_row(name, scenes) for name in VARIANTS))


if __name__ == "__main__":
    main()
