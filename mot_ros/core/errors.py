"""The error that stops the work. What does not stop it is a notice."""

REFUSED = 2
"""The exit status after an InputError."""


class InputError(ValueError):
    """Something the user gave cannot be used. The message is one line, with the cause and the cure."""
