"""Values as JSON can hold them."""

import math
from typing import Any, TypeAlias  # noqa: TID251  (JSON has no type until it is checked)

import numpy as np

Json: TypeAlias = Any
"""A value that was read from JSON, or is about to be written as JSON."""
Record: TypeAlias = dict[str, Json]
"""A JSON object."""


def plain(value: object) -> Json:
    """Nested dicts and lists of Python's own types, with None for numbers that are not finite."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
