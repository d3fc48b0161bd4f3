"""The exception for bad input."""


class InputError(ValueError):
    """The user's input is wrong. The message names the cause, and is shown without a traceback."""
