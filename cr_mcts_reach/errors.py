"""The errors that bad input raises."""


def printable(text: str) -> str:
    """One line. Text from a user's file must not break it or steer the terminal."""
    return " ".join("".join(char if char.isprintable() else " " for char in text).split())


class InputError(ValueError):
    """A file, scenario or parameter cannot be used. The message is one line and names the cause.

    It is a `ValueError`.
    """

    def __init__(self, message: str) -> None:
        super().__init__(printable(message))


class PluginError(InputError):
    """A plug-in cannot be loaded, raised an error, or returned something that cannot be used.

    It is an `InputError`, whose message names the plug-in and its kind. `__cause__` is the error that the
    plug-in raised, if any.
    """
