"""The child process that holds SUMO: lists of libsumo calls on stdin, their answers on stdout."""

import importlib
import operator
from typing import Any

from cr_mcts_reach.child_process import Parent


def main() -> None:
    parent = Parent()
    libsumo = importlib.import_module("libsumo")
    for calls, timeout in parent.requests():
        answer: list[Any] | str
        try:
            with parent.waiting_at_most(timeout):
                answer = [operator.attrgetter(name)(libsumo)(*arguments) for name, *arguments in calls]
        except (libsumo.TraCIException, libsumo.FatalTraCIError) as error:
            answer = str(error)
        parent.reply(answer)


if __name__ == "__main__":
    main()
