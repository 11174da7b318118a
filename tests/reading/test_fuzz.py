"""A small share of benchmarks/fuzz.py."""

import os
from collections import Counter

from benchmarks import fuzz


def test_damaged_files_are_read_or_refused(tmp_path):
    samples = fuzz.samples_in(tmp_path)
    outcomes = Counter(
        fuzz.outcome_of(samples[index], data) for _, index, data in fuzz.inputs_of(samples, range(200))
    )
    assert set(outcomes) == {fuzz.READ, fuzz.REFUSED}


def test_the_fuzzer_notices_tracebacks_and_crashes(tmp_path):
    (file := tmp_path / "words.txt").write_text("some words")
    uses = {"ZeroDivisionError": lambda _: 1 / 0, "native crash": lambda _: os._exit(1), "read": print}
    for expected, use in uses.items():
        outcomes = [outcome for *_, outcome in fuzz.fuzz([fuzz.Sample(file, use)], range(2))]
        assert [outcome.startswith(expected) for outcome in outcomes] == [True, True]
