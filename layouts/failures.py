"""What the user is told of an error that nobody foresaw."""

import logging

from spatialapp.errors import InputError


def as_refusal(error: Exception) -> InputError:
    """A refusal stays as it is. Any other error is the program's own fault, and is logged."""
    if isinstance(error, InputError):
        return error
    logging.getLogger("spatialapp").error("A step failed", exc_info=error)
    return InputError(f"That failed unexpectedly ({type(error).__name__}). Nothing was changed.")
