"""The error that every kind of bad input raises."""


def printable(text: str) -> str:
    """One line. Text from a user's file must not break it or steer the terminal."""
    return " ".join("".join(char if char.isprintable() else " " for char in text).split())


class InputError(ValueError):
    """A file, scenario or parameter cannot be used. The message is one line and names the cause."""

    def __init__(self, message: str) -> None:
        super().__init__(printable(message))
