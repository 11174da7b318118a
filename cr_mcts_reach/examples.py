"""The project's own scenarios, which ship with the package."""

from pathlib import Path

from cr_mcts_reach.errors import InputError


def example_path(name: str = "crossing") -> Path:
    """The file of a bundled scenario, such as "crossing", "following" or "dense_merge"."""
    package = Path(__file__).parent
    # A wheel carries them inside the package; a checkout has them beside it.
    folder = package / "bundled" if (package / "bundled").is_dir() else package.parent / "scenarios"
    files = {file.stem: file for file in sorted(folder.glob("*.xml"))}
    if name not in files:
        raise InputError(f"there is no example {name!r}; choose from {', '.join(files)}")
    return files[name]
