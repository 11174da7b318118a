"""A scenario's output folder, with the receipt by which a later run knows that it is done."""

import hashlib
import json
from pathlib import Path
from typing import Any

from cr_mcts_reach.bulk.task import NO_SAFE_SCHEDULE, OK, Outcome
from cr_mcts_reach.output.files import remove, replacing, write_text
from cr_mcts_reach.output.kinds import SOLUTION

RECEIPT = ".batch.json"
Row = dict[str, Any]


def stored(folder: Path, fingerprint: str, outcome: Outcome, solving: bool) -> Row:
    """The receipt goes last, so that a result counts as done only once it is whole."""
    row: Row = {"status": outcome.status, "reason": outcome.reason}
    row |= {
        key: round(value, 4) if isinstance(value, float) else value for key, value in outcome.figures.items()
    }
    if outcome.status in (OK, NO_SAFE_SCHEDULE):
        if solving and SOLUTION not in outcome.files:
            remove(folder / SOLUTION)
        for name, content in outcome.files.items():
            with replacing(folder / Path(name).name) as scratch:
                scratch.write_bytes(content)
        digest = hashlib.sha256(outcome.files["result.json"]).hexdigest()
        receipt = {"input": fingerprint, "result": digest, "row": row, "files": sorted(outcome.files)}
        write_text(folder / RECEIPT, json.dumps(receipt))
    return row


def finished(folder: Path, fingerprint: str) -> Row | None:
    try:
        receipt = json.loads((folder / RECEIPT).read_bytes())
        digest = hashlib.sha256((folder / "result.json").read_bytes()).hexdigest()
        if not all((folder / Path(name).name).is_file() for name in receipt.get("files", ())):
            return None
        return (
            dict(receipt["row"]) if (receipt["input"], receipt["result"]) == (fingerprint, digest) else None
        )
    except (OSError, ValueError, KeyError, TypeError):
        return None
