"""The project's own scenarios, which ship with the package."""

from pathlib import Path

from cr_mcts_reach.errors import InputError


def example_path(name: str = "crossing") -> Path:
    """Find one of the scenarios that ship with the package.

    Args:
        name: such as "crossing", "following" or "dense_merge".

    Returns:
        The path of its CommonRoad file.

    Raises:
        InputError: for an unknown name. The message lists the known ones.
    """
    if not isinstance(name, str):
        raise InputError(f"name must be text, not {name!r:.60}")
    package = Path(__file__).parent
    # A wheel carries them inside the package; a checkout has them beside it.
    folder = package / "bundled" if (package / "bundled").is_dir() else package.parent / "scenarios"
    files = {file.stem: file for file in sorted(folder.glob("*.xml"))}
    if name not in files:
        raise InputError(f"there is no example {name!r}; choose from {', '.join(files)}")
    return files[name]
