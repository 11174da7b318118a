"""The error that every kind of bad input raises."""


class InputError(ValueError):
    """A file, scenario or parameter cannot be used. The message is one line and names the cause."""

    def __init__(self, message: str) -> None:
        # Messages quote users' files, whose text must not break the line or steer the terminal.
        printable = "".join(char if char.isprintable() else " " for char in message)
        super().__init__(" ".join(printable.split()))
