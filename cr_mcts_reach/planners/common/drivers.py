"""The driver model of the other traffic: IDM with the configured parameters, or the user's own."""

from collections.abc import Iterator
from contextlib import contextmanager

from cr_mcts_reach.config import Config
from cr_mcts_reach.traffic.idm import Idm


@contextmanager
def driver_model(config: Config) -> Iterator[Idm]:
    """The model as compiled code takes it. It is valid within the block."""
    yield Idm(**{name: float(value) for name, value in vars(config.drivers).items()})
