"""Rates and means with their 95% intervals, as table cells."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import stats

_RESAMPLES = 2000


def rate(outcomes: Iterable[object]) -> str:
    """The share of true outcomes, with its Wilson interval."""
    hits = [bool(outcome) for outcome in outcomes]
    if not hits:
        return "-"
    low, high = stats.binomtest(sum(hits), len(hits)).proportion_ci(method="wilson")
    return f"{100 * np.mean(hits):.0f}% ({100 * low:.0f} to {100 * high:.0f})"


def mean(values: Iterable[float | None], form: str = ".2f") -> str:
    """The mean of the values that are known, and half the width of its Student interval."""
    known = np.array([value for value in values if value is not None], dtype=float)
    if len(known) < 2:
        return format(known[0], form) if len(known) else "-"
    half = stats.t.ppf(0.975, len(known) - 1) * stats.sem(known)
    return f"{known.mean():{form}} ± {half:{form.lstrip('+')}}"


def paired(values: Iterable[float], others: Iterable[float], form: str = ".2f") -> str:
    """How much the values exceed the others, which were measured on the same cases."""
    return mean(
        (float(value) - float(other) for value, other in zip(values, others, strict=True)), f"+{form}"
    )


def grouped_rate(groups: Iterable[Sequence[object]], form: str = ".0f") -> str:
    """The share of true outcomes, where those of one group depend on each other. Groups are resampled."""
    table = np.array([(sum(map(bool, group)), len(group)) for group in groups if len(group)])
    if not len(table):
        return "-"
    hits, count = table.sum(axis=0)
    if hits in (0, count):  # resampling would claim certainty
        low, high = stats.binomtest(len(table) * bool(hits), len(table)).proportion_ci(method="wilson")
    else:
        draws = table[np.random.default_rng(0).integers(len(table), size=(_RESAMPLES, len(table)))].sum(
            axis=1
        )
        low, high = np.percentile(draws[:, 0] / draws[:, 1], [2.5, 97.5])
    return f"{100 * hits / count:{form}}% ({100 * low:{form}} to {100 * high:{form}})"
