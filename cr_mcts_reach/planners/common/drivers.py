"""The driver model of the other traffic: IDM with the configured parameters, or the user's own."""

from collections.abc import Iterator
from contextlib import contextmanager

from cr_mcts_reach.arrays import mirrored
from cr_mcts_reach.callbacks import address_of
from cr_mcts_reach.config import Config
from cr_mcts_reach.plugins import blamed, failure, number_in, resolved
from cr_mcts_reach.traffic.idm import Idm

_HARDEST = 1e6  # [m/s²] either way; a model may well brake without bound as the gap closes
_TRIAL = (10.0, 12.0, 20.0, 8.0)


@contextmanager
def driver_model(config: Config) -> Iterator[Idm]:
    """The model as compiled code takes it, valid within the block. Raises PluginError if a user's fails."""
    idm = mirrored(Idm, config.drivers)
    if config.driver_model is None:
        yield idm
        return
    model = resolved("driver model", config.driver_model)

    def acceleration(*situation: float) -> float:
        try:
            answer = model(*situation)
        except BaseException:
            # This is entered only now, as it costs more than a call.
            with blamed("driver model", config.driver_model):
                raise
        if (number := number_in(answer)) is None:
            asked = "speed {:g}, desired speed {:g}, gap {:g} and leader speed {:g}".format(*situation)
            raise failure(
                "driver model", config.driver_model, f"returned {answer!r:.40} for {asked}, not a number"
            )
        return min(max(number, -_HARDEST), _HARDEST)

    acceleration(*_TRIAL)  # so that a broken model is reported even where nobody has to react
    with address_of(acceleration, len(_TRIAL)) as address:
        yield idm._replace(plug_in=address)
