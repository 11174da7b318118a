"""The output folder of one run."""

from pathlib import Path

from cr_mcts_reach.output.files import replacing
from cr_mcts_reach.output.framing import Framing
from cr_mcts_reach.output.result_file import to_json
from cr_mcts_reach.result import ResultData


def save_folder(result: ResultData, folder: Path, plot: bool, framing: Framing) -> Path:
    """Write `result.json` and, if `plot` and the scenario allow, `comparison.png`. Returns the former."""
    target = folder / "result.json"
    # The picture is written inside the block, so a failure to draw leaves both earlier files as they were.
    with replacing(target) as scratch:
        scratch.write_text(to_json(result), encoding="utf-8")
        if plot and result.scenario is not None:
            from cr_mcts_reach.output.pictures.figures import figure_of, save_figure

            save_figure(figure_of(result, "comparison", None, framing), folder / "comparison.png")
    return target
