"""What the library raises for bad input and warns with for doubtful input."""


class InputError(ValueError):
    """Input that cannot be used. The message is one line and names the cause."""


class InputWarning(UserWarning):
    """Input that was used, but deserves a second look."""
