"""What goes to a worker and what comes back. Both carry file contents, so a worker needs no shared disk."""

from dataclasses import dataclass, field
from typing import Any

from cr_mcts_reach.config import Config
from cr_mcts_reach.decoding import File

DEFAULT_TIMEOUT = 300.0  # [s] per scenario
DEFAULT_WAIT = 20.0  # [s] for which a cluster may be without workers
OK, NO_SAFE_SCHEDULE, BAD_INPUT, CRASHED, TIMEOUT = (
    "ok",
    "no_safe_schedule",
    "bad_input",
    "crashed",
    "timeout",
)


@dataclass(frozen=True)
class Task:
    files: tuple[File, ...]  # of one scenario
    config: Config  # without its plug-ins
    plot: bool
    timeout: float  # [s]
    parcels: dict[str, Any] = field(default_factory=dict)  # the plug-ins, by configuration key
    solve: bool = False  # in place of `compute`


@dataclass(frozen=True)
class Outcome:
    status: str
    reason: str = ""
    figures: dict[str, Any] = field(default_factory=dict)  # for the summary
    files: dict[str, bytes] = field(default_factory=dict)
    source: str | None = None  # the `source_digest` of the process that computed it
    cache_notice: str | None = None  # of a cluster's worker that cannot cache


@dataclass(frozen=True)
class WarmUp:
    """Asks a worker to compile what such tasks need, so that this is not charged to their timeout."""

    planner: object
    traffic: str
    solve: bool


@dataclass(frozen=True)
class News:
    """What a worker says before its answer."""

    compiling: bool = False
    cache_notice: str | None = None
