"""Damaged files must be read or refused in one line: no traceback, no hang and no native crash.

python -m benchmarks.fuzz [--count 10000] [--seed 0] [--keep FOLDER]
"""

import argparse
import json
import multiprocessing
import random
import shutil
import tempfile
import traceback
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

from commonroad.common.file_writer import CommonRoadFileWriter
from commonroad.common.util import FileFormat
from commonroad.scenario.scenario import Location

import cr_mcts_reach as crm
from benchmarks.mutations import damaged
from scenarios.recipes import basics

PATIENCE = 60.0  # [s] for one input
READ, REFUSED = "read", "refused"
_FORMATS = Path(__file__).parents[1] / "tests" / "formats"
_CONFIGURATION = """preset: thesis
horizon: 2.5
dt: 0.2
vehicle_type: 3
route: [1]
ego: {length: 5, v_max: 20}
search:
  iterations: 50
  actions: [[-6, -2], [-2, 2]]
"""
_REACH_CONFIGURATION = """planning:
  dt: 0.2
  steps_computation: 10
vehicle:
  ego:
    id_type_vehicle: 1
    v_max: 20
    v_lon_max: ${vehicle.ego.v_max}
    a_lon_min: -4
    a_lat_max: 2
"""
_PATH = "x,y\n0,0.5\n30,0.5\n60,0\n120,-0.5\n"


class Sample(NamedTuple):
    file: Path
    use: Callable[[Path], object]  # what a user does with it


def _plan(file: Path) -> None:
    """The sets, corridors and files too, since what is read must also be safe for native code."""
    crm.compute(file, horizon=1.5, search={"iterations": 30}).save(file.parent / "out", plot=False)


def samples_in(folder: Path) -> list[Sample]:
    """Writes a good file of each kind."""
    shutil.copytree(_FORMATS / "io_2026", folder, dirs_exist_ok=True)
    for name in ("chaser", "blocked_lane", "one_lane_junction"):
        shutil.copy(crm.example_path(name), folder)
    sketch, chaser = basics.chaser(), crm.example_path("chaser")
    CommonRoadFileWriter(
        sketch.scenario, sketch.problems, location=Location(), file_format=FileFormat.PROTOBUF
    ).write_to_file(str(folder / "whole.pb"))
    samples = [Sample(file, _plan) for file in sorted(folder.iterdir()) if file.suffix in (".xml", ".pb")]
    samples += 3 * [one for one in samples if one.file.match("ZAM_Trucks*.xml")]  # it has the most elements
    crm.solve(chaser).save(folder, plot=False)
    result = crm.compute(chaser, horizon=0.5)
    result.save(folder, plot=False)
    # So that the same seed gives the same inputs.
    document = json.loads((folder / "result.json").read_text()) | {"timings": {"load": 0.1}}
    (folder / "result.json").write_text(json.dumps(document))
    for name, text in (
        ("config.yaml", _CONFIGURATION),
        ("reach.yaml", _REACH_CONFIGURATION),
        ("path.csv", _PATH),
    ):
        (folder / name).write_text(text)
    return [
        *samples,
        Sample(folder / "solution.xml", lambda file: crm.verify(file, chaser).summary()),
        Sample(folder / "result.json", lambda file: _verify_result(file, chaser)),
        Sample(folder / "config.yaml", lambda file: crm.load_scene(chaser, config=file)),
        Sample(folder / "reach.yaml", lambda file: crm.load_scene(chaser, config={"reach_config": file})),
        Sample(folder / "path.csv", lambda file: crm.compute(chaser, reference_path=file, original=False)),
    ]


def _verify_result(file: Path, scenario: Path) -> None:
    crm.load_result(file).summary()
    crm.verify(file, scenario).summary()


def outcome_of(sample: Sample, data: bytes) -> str:
    """READ, REFUSED, or what went wrong. The sample's own file is used, as it may have companions."""
    good = sample.file.read_bytes()
    try:
        sample.file.write_bytes(data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            sample.use(sample.file)
    except crm.InputError:
        return REFUSED
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        at = next((frame for frame in frames[::-1] if "cr_mcts_reach" in frame.filename), frames[-1])
        return f"{type(error).__name__} at {Path(at.filename).name}:{at.lineno}: {error!s:.80}"
    finally:
        sample.file.write_bytes(good)
    return READ


def inputs_of(samples: list[Sample], seeds: Iterable[int]) -> Iterator[tuple[int, int, bytes]]:
    """Each seed, with the index of its sample and the damaged content."""
    good = [sample.file.read_bytes() for sample in samples]
    for seed in seeds:
        rng = random.Random(seed)
        index = rng.randrange(len(samples))
        yield seed, index, damaged(good[index], samples[index].file.suffix, rng)


def _serve(samples: list[Sample], pipe: Connection) -> None:
    while True:
        index, data = pipe.recv()
        pipe.send(outcome_of(samples[index], data))


def fuzz(samples: list[Sample], seeds: Iterable[int]) -> Iterator[tuple[int, Sample, bytes, str]]:
    """Runs each input in a child process, which is replaced if it hangs or dies."""
    context, child = multiprocessing.get_context("fork"), None
    for seed, index, data in inputs_of(samples, seeds):
        if child is None:
            pipe, other_end = context.Pipe()
            child = context.Process(target=_serve, args=(samples, other_end), daemon=True)
            child.start()
            other_end.close()
        good = samples[index].file.read_bytes()
        pipe.send((index, data))
        try:
            outcome = pipe.recv() if pipe.poll(PATIENCE) else "hang"
        except EOFError:
            outcome = "native crash"
        if outcome in ("hang", "native crash"):
            child.kill()
            child.join()
            child = None
            samples[index].file.write_bytes(good)
        yield seed, samples[index], data, outcome
    if child is not None:
        child.kill()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=0, help="of the first input")
    parser.add_argument("--keep", type=Path, help="a folder for the inputs that show a fault")
    options, counts = parser.parse_args(), Counter[str]()
    with tempfile.TemporaryDirectory() as folder:
        seeds = range(options.seed, options.seed + options.count)
        for seed, sample, data, outcome in fuzz(samples_in(Path(folder)), seeds):
            counts[outcome if outcome in (READ, REFUSED) else "faults"] += 1
            if outcome not in (READ, REFUSED):
                print(f"{seed} {sample.file.name}: {outcome}", flush=True)
                if options.keep:
                    options.keep.mkdir(parents=True, exist_ok=True)
                    (options.keep / f"{seed}-{sample.file.name}").write_bytes(data)
    print(
        f"{options.count} inputs: {counts[READ]} read, {counts[REFUSED]} refused, {counts['faults']} faults"
    )
    raise SystemExit(bool(counts["faults"]))


if __name__ == "__main__":
    main()
